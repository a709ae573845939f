"""Minimal stages that log each piece of work to a file, so that work in other processes is counted too."""

from pathlib import Path

import numpy as np

from emoest.core import EventFeatures, SignalStage, WindowFeatures


def log(path, amount=1):
    if path is not None:
        with Path(path).open("a") as file:
            file.write("x" * amount)


def count(path):
    return len(Path(path).read_text()) if Path(path).exists() else 0


class Gain(SignalStage):
    def __init__(self, gain=2.0, *, log=None, modality=None, sfreq=None):
        self.gain, self.log, self.modality, self.sfreq = gain, log, modality, sfreq

    def _process(self, data, sfreq):
        log(self.log)
        return data * self.gain


class Mean(WindowFeatures):
    def __init__(self, *, log=None, modality=None, sfreq=None):
        self.log, self.modality, self.sfreq = log, modality, sfreq

    def _feature_names(self):
        return ["mean"]

    def _compute(self, windows, sfreq):
        log(self.log, len(windows))
        return windows.mean(axis=-1, keepdims=True)


class PositiveSamples(EventFeatures):
    def __init__(self, *, log=None, modality=None, sfreq=None):
        self.log, self.modality, self.sfreq = log, modality, sfreq

    def _feature_names(self):
        return ["count"]

    def _detect(self, recording):
        log(self.log)
        signal = self._signal(recording)
        return signal.times[signal.data[0] > 0]

    def _compute(self, events, start, stop):
        return [np.sum((events >= start) & (events < stop))]
