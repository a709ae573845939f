"""A pulse wave with known peaks."""

import numpy as np

from emoest.datasets._simulation.signals.ppg import pulse_wave


def make_ppg(sfreq=64.0, rate=72.0, seconds=60.0, reflection=0.4):
    """Return the wave, and its peaks in seconds. The intervals swing by 5 %."""
    peaks = np.cumsum(60 / rate * (1 + 0.05 * np.sin(1.3 * np.arange(round(seconds * rate / 60) + 2))))
    peaks = peaks[peaks < seconds - 0.3]
    wave = pulse_wave(peaks, round(seconds * sfreq), sfreq, reflection)
    return wave + np.random.default_rng(0).normal(0, 0.005, len(wave)), peaks
