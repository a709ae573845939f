"""Input in closed form, which the fixtures' expected predictions rest on. Never change it."""

import numpy as np

from emoest import Recording, Signal, Trials

SFREQ = 64.0
TONE_HZ = {"calm": 6.0, "tense": 14.0}


def tone(label, person=0, seconds=8.0, sfreq=SFREQ):
    """Return two channels in uV: a tone that tells the label, over one that differs between people."""
    t = np.arange(round(seconds * sfreq)) / sfreq
    own = 4 * np.sin(2 * np.pi * (3.3 + 0.7 * person) * t)
    swell = (10 + person) * (1 + 0.3 * np.sin(0.9 * t + person))
    return np.array([swell * np.sin(2 * np.pi * TONE_HZ[label] * t + shift) + own for shift in (0, 1)])


def eeg(data, sfreq=SFREQ, channels=("Fp1", "Fp2"), unit="uV", subject=None):
    return Recording({"eeg": Signal(data, sfreq, channels, unit)}, subject)


def tones(subjects, first=0):
    """Return windows of 2 s and their labels."""
    recordings = [eeg(tone(label, n), subject=name) for n, name in enumerate(subjects, first) for label in TONE_HZ]
    X = Trials(recordings, meta={"label": list(TONE_HZ) * len(subjects)}).window(2.0)
    return X, X.meta["label"].to_numpy(dtype=str)
