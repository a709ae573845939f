"""ECG as a sum of Gaussian waves, whose R peaks are known exactly."""

import numpy as np


def beat_times(duration, interval=0.8, jitter=0.04, seed=0):
    intervals = interval * (1 + jitter * np.random.default_rng(seed).standard_normal(int(2 * duration / interval) + 2))
    times = 0.5 + np.concatenate([[0], np.cumsum(intervals)])
    return times[times < duration - 0.5]


def wave_train(times, duration, sfreq, height, width):
    x = np.zeros(round(duration * sfreq))
    for time, scale in zip(times, np.broadcast_to(height, len(times)), strict=True):
        near = np.arange(max(int((time - 6 * width) * sfreq), 0), min(int((time + 6 * width) * sfreq), len(x)))
        x[near] += scale * np.exp(-0.5 * ((near / sfreq - time) / width) ** 2)
    return x


def ecg_at(times, duration, sfreq, *, t_height=0.3, t_width=0.045, t_delay=0.27, p_height=0.15, noise=0.01, seed=0):
    waves = [(-0.16, p_height, 0.022), (-0.028, -0.1, 0.008), (0, 1, 0.01), (0.03, -0.22, 0.009)]
    waves.append((t_delay, t_height, t_width))
    ecg = sum(wave_train(times + delay, duration, sfreq, height, width) for delay, height, width in waves)
    return ecg + noise * np.random.default_rng(seed).standard_normal(len(ecg))
