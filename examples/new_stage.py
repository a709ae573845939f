"""
Stages of your own
==================

A signal stage and a feature stage, each one small class. Their bases add ``Trials`` and arrays, gaps, caching and
column names. The data is simulated, so the score says nothing about people.
"""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from emoest import SubjectNormalizer, evaluate
from emoest.core import SignalStage, WindowFeatures
from emoest.datasets import make_cohort


class AverageReference(SignalStage):
    """Subtract the mean of the channels from each."""

    _channelwise = False  # The channels of a recording are needed together.

    def __init__(self, *, modality="eeg", sfreq=None):
        self.modality = modality
        self.sfreq = sfreq

    def _transform_signal(self, signal):
        return signal.replace(data=signal.data - np.nanmean(signal.data, axis=0))


class Spread(WindowFeatures):
    """The range of each channel that leaves out `tail` per cent of its samples at either end."""

    def __init__(self, tail=5.0, *, modality="eeg", sfreq=None):
        self.tail = tail
        self.modality = modality
        self.sfreq = sfreq

    def _feature_names(self):
        return ["spread"]

    def _compute(self, windows, sfreq):
        low, high = np.percentile(windows, [self.tail, 100 - self.tail], axis=-1, keepdims=True)
        return high - low


X, y, groups = make_cohort(4, modalities=["eeg"], duration=30.0, random_state=0)
pipeline = make_pipeline(AverageReference(), SubjectNormalizer(Spread()), LogisticRegression())
print(pipeline.fit(X, y)[:-1].get_feature_names_out())
print(f"Simulated data.\n{evaluate(pipeline, X, y).summary()}")
