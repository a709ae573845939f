"""
A search from the filter to the classifier
==========================================

One stock search tunes a filter, a sampler and a classifier. Inside ``evaluate`` it runs anew in each fold, so it never
sees the subject that it is scored on. The data is simulated, so the score says nothing about people.
"""

from imblearn.pipeline import make_pipeline
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold

from emoest import BalancedWindowSampler, BandPowerFeatures, ButterworthFilter, SubjectNormalizer, evaluate
from emoest.datasets import make_cohort

X, y, groups = make_cohort(4, modalities=["eeg"], duration=30.0, random_state=0)

pipeline = make_pipeline(
    ButterworthFilter(low=1.0, high=45.0),
    BalancedWindowSampler(random_state=0),
    SubjectNormalizer(BandPowerFeatures()),
    LogisticRegression(),
)
grid = {
    "butterworthfilter__high": [30.0, 45.0],
    "balancedwindowsampler__n_windows": [5, 10],
    "logisticregression__C": [0.01, 1.0],
}
search = GridSearchCV(pipeline, grid, cv=GroupKFold(2), scoring="f1_macro")

result = evaluate(search, X, y, cv=2)
print(f"Simulated data.\n{result.summary()}")
print("Chosen in each fold:", *result.best_params, sep="\n")
