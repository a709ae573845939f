"""EEG-like noise, and blinks at known times."""

import numpy as np


def background(duration, sfreq, n_channels=1, seed=0):
    """Return ``(n_channels, n_times)`` of 1/f noise with an alpha peak, 10 uV in SD."""
    n_times = round(duration * sfreq)
    f = np.fft.rfftfreq(n_times, 1 / sfreq)
    spectrum = (f < 45) * (np.hypot(f, 1) ** -0.5 + np.exp(-((f - 10) ** 2)))
    x = np.fft.irfft(spectrum * np.fft.rfft(np.random.default_rng(seed).normal(size=(n_channels, n_times))), n_times)
    return 10 * x / x.std()


def blinks(times, duration, sfreq, height=180.0):
    """Return peaks that rise faster than they fall."""
    lag = np.arange(round(duration * sfreq)) / sfreq - np.array(times)[:, np.newaxis]
    return height * np.exp(-0.5 * (lag / np.where(lag < 0, 0.05, 0.09)) ** 2).sum(axis=0)
