"""
System: EEG with eye tracking
=============================

Two devices are put on one clock and cut into trials; their features are fused by a Gaussian mixture, and the DGNN tells
eight emotions apart. The devices are simulated, so the score says nothing about people.
"""

from emoest import DGNNClassifier, evaluate
from emoest.datasets import make_eeg_eye_recordings
from emoest.pipelines import make_eeg_eye_pipeline
from emoest.preprocessing import cut_trials, synchronize

EMOTIONS = ["anger", "disgust", "fear", "sadness", "anticipation", "happiness", "surprise", "trust"]

recordings = []
for amplifier, tracker in make_eeg_eye_recordings(4, n_trials=8, random_state=0):
    recording, clock = synchronize(amplifier, tracker)
    print(f"{recording.subject}: {clock.n_matched} triggers, {clock.residual * 1e3:.1f} ms from the fitted line")
    recordings.append(recording)
X = cut_trials(recordings, EMOTIONS, 10.0).window(5.0)

net = DGNNClassifier((32,), pretrain_epochs=3, max_epochs=20, random_state=0)
result = evaluate(make_eeg_eye_pipeline(classifier=net, random_state=0), X, X.meta["label"], cv=2)
print(f"Simulated data.\n{result.summary()}")
