"""
System: forehead EEG, ECG, breathing and head movement
======================================================

The wearable system tells negative, neutral and positive apart. As in its paper, each person has a model of their own,
here scored on held-out trials. The data is simulated, so the score says nothing about people.
"""

from emoest import evaluate
from emoest.datasets import make_cohort
from emoest.evaluation import WithinSubjectKFold
from emoest.pipelines import make_wearable_pipeline

X, y, groups = make_cohort(2, design="wearable", n_trials=12, duration=30.0, window=None, random_state=0)

result = evaluate(make_wearable_pipeline(), X, y, cv=WithinSubjectKFold(2))
print(f"Simulated data.\n{result.summary()}")
