"""Blinks, as the forehead sees them."""

import numpy as np

from ....core._typing import FloatArray
from ..noise import random_onsets
from ..scene import Scene, Trait

BLINK_RATE = Trait("blink rate (1/min)", 15.0, 0.35)
BLINK_AMPLITUDE = Trait("blink amplitude at Fp1 (uV)", 160.0, 0.2)

_MIN_INTERVAL_S = 0.8
# The lid closes faster than it opens: these are the SDs of the two halves of a Gaussian.
_CLOSING_SD_S, _OPENING_SD_S = 0.045, 0.085
_REACH_S = 0.45
_AMPLITUDE_LOG_SD = 0.15


def blink_times(scene: Scene) -> FloatArray:
    """Return the times of the blinks' peaks in seconds; the first may lie before the recording."""
    return random_onsets(scene.duration, scene.value(BLINK_RATE), _MIN_INTERVAL_S, scene.rng("blinks"))


def blink_wave(scene: Scene, sfreq: float) -> FloatArray:
    """Return what the blinks add to Fp1, in uV."""
    times, peaks = scene.times(sfreq), blink_times(scene)
    heights = scene.value(BLINK_AMPLITUDE) * scene.rng("blink heights").lognormal(0, _AMPLITUDE_LOG_SD, len(peaks))
    wave = np.zeros(len(times))
    for peak, height in zip(peaks, heights, strict=True):
        near = slice(*np.searchsorted(times, [peak - _REACH_S, peak + _REACH_S]))
        lag = times[near] - peak
        wave[near] += height * np.exp(-0.5 * (lag / np.where(lag < 0, _CLOSING_SD_S, _OPENING_SD_S)) ** 2)
    return wave
