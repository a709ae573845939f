"""Random processes that the signals are built from."""

import math

import numpy as np

from ...core._typing import FloatArray

_N_SINUSOIDS = 8
_POINTS_PER_CYCLE = 32
_LEAD_EVENTS = 4
_MIN_WAIT_S = 0.1
_WAIT_SHAPE = 3.0  # of a gamma distribution; steadier than Poisson events, which have 1


def slow_wave(times: FloatArray, low: float, high: float, rng: np.random.Generator) -> FloatArray:
    """Return a smooth process of unit variance between `low` and `high` Hz, the same however `times` sample it."""
    frequencies = rng.uniform(low, high, (_N_SINUSOIDS, 1))
    phases = rng.uniform(0, 2 * np.pi, (_N_SINUSOIDS, 1))
    spacing = 1 / (_POINTS_PER_CYCLE * high)
    grid = spacing * np.arange(math.floor(times[0] / spacing), math.ceil(times[-1] / spacing) + 1)
    wave = np.sin(2 * np.pi * frequencies * grid + phases).sum(axis=0) * math.sqrt(2 / _N_SINUSOIDS)
    return np.interp(times, grid, wave)


def random_onsets(duration: float, per_minute: float, min_interval: float, rng: np.random.Generator) -> FloatArray:
    """Return sorted times in seconds, from before 0 up to `duration`, of events at least `min_interval` s apart."""
    mean_wait = max(60 / per_minute - min_interval, _MIN_WAIT_S)
    # Starting well before the recording leaves no trace of the start in it.
    lead = _LEAD_EVENTS * (min_interval + mean_wait)
    waits = rng.gamma(_WAIT_SHAPE, mean_wait / _WAIT_SHAPE, math.ceil((duration + lead) / min_interval))
    onsets = np.cumsum(min_interval + waits) - lead
    return onsets[(onsets > -min_interval) & (onsets < duration)]


def noise_with_spectrum(density: FloatArray, n_times: int, sfreq: float, rng: np.random.Generator) -> FloatArray:
    """Return Gaussian noise whose one-sided power density is given at ``rfftfreq(n_times, 1 / sfreq)``."""
    real, imaginary = rng.standard_normal((2, *density.shape))
    return np.fft.irfft((real + 1j * imaginary) * np.sqrt(density * sfreq * n_times / 4), n_times)
