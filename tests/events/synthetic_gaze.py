"""Gaze with known saccades."""

import numpy as np


def scanpath(sfreq, saccades, duration, noise=0.0, seed=0):
    """Return (2, n) degrees. A saccade is (onset, duration, dx, dy), and peaks at twice its mean speed."""
    t = np.arange(round(duration * sfreq)) / sfreq
    gaze = np.random.default_rng(seed).normal(0, noise, (2, len(t)))
    for onset, length, *step in saccades:
        phase = np.clip((t - onset) / length, 0, 1)
        gaze += np.outer(step, phase - np.sin(2 * np.pi * phase) / (2 * np.pi))
    return gaze


def to_and_fro(n):
    """Saccades of 10 degrees and 50 ms, every half second from 0.25 s."""
    return [(0.25 + k / 2, 0.05, 8 * (-1) ** k, 6 * (-1) ** k) for k in range(n)]


def lose(gaze, sfreq, start, stop):
    gaze[..., round(start * sfreq) : round(stop * sfreq)] = np.nan
    return gaze
