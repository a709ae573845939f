"""
Live prediction
===============

A fitted pipeline reads a new person's signals in chunks of half a second, after their resting baseline. The device is
simulated, and loses two seconds of packets; the predictions say nothing about people.
"""

import numpy as np

from emoest import StreamingPredictor
from emoest.datasets import make_cohort
from emoest.pipelines import make_default_pipeline

X, y, groups = make_cohort(4, modalities=["ecg"], duration=40.0, random_state=0)
known = groups != "S04"
pipeline = make_default_pipeline(["ecg"], calibration="baseline").fit(X[known], y[known])

stream = StreamingPredictor(pipeline, window=10.0, step=5.0, baseline=X[~known].baseline)
ecg = X[~known].recordings[0].signals["ecg"]

print(f"A simulated device, with the probabilities of the classes {stream.classes_}:")
for time in np.arange(0, 40, 0.5):
    if 21 <= time < 23:
        continue  # The timestamps turn the lost packets into a gap.
    for result in stream.push({"ecg": ecg.crop(time, time + 0.5).data}, {"ecg": time}):
        coverage = result.coverage["ecg"]
        print(f"  {result.stop:.0f} s: {result.probabilities.round(2)}, from {coverage:.0%} of the window")
