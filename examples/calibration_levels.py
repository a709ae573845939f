"""
The four calibration levels
===========================

The same pipeline is scored four times, and may use more of the test subject each time. The data is simulated, so the
scores say nothing about people.
"""

from emoest import evaluate
from emoest.datasets import make_cohort
from emoest.pipelines import make_default_pipeline

X, y, groups = make_cohort(8, modalities=["eeg", "ecg"], random_state=0)
X = X.cached()  # The four runs share their features.

print("Balanced accuracy on simulated data, leaving one subject out:")
for level in ("none", "baseline", "unlabelled", "labelled"):
    seconds = 20.0 if level == "labelled" else None
    result = evaluate(make_default_pipeline(X.modalities, level), X, y, calibration=level, calibration_time=seconds)
    print(f"  {result.calibration:<11}{result.mean['balanced_accuracy']:.0%} of {len(result.predictions)} windows")
