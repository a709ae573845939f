"""Our stages inside scikit-learn's and imbalanced-learn's own tools."""

import numpy as np
import pytest
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_array_equal
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_union
from sklearn.preprocessing import StandardScaler

from emoest import BalancedWindowSampler, BandPowerFeatures, ButterworthFilter, HRVFeatures, SubjectNormalizer, evaluate
from emoest.datasets import make_cohort
from emoest.pipelines import make_default_pipeline

pytestmark = pytest.mark.filterwarnings("ignore::emoest.BadDataWarning")


def eeg_and_ecg():
    return make_pipeline(
        ButterworthFilter(low=0.5, high=40),
        BalancedWindowSampler(n_windows=8, random_state=0),
        SubjectNormalizer(make_union(BandPowerFeatures(), HRVFeatures("time"))),
        SimpleImputer(),
        StandardScaler(),
        LogisticRegression(),
    )


def test_one_search_spans_a_filter_the_sampler_and_a_classifier():
    X, y, groups = make_cohort(4, modalities=["eeg", "ecg"], duration=30.0, effect_size=2.0, random_state=0)
    grid = {
        "butterworthfilter__high": [30, 45],
        "balancedwindowsampler__n_windows": [4, 8],
        "logisticregression__C": [0.01, 1.0],
    }
    search = GridSearchCV(eeg_and_ecg(), grid, cv=LeaveOneGroupOut(), scoring="f1_macro", n_jobs=2, error_score="raise")
    search.fit(X, y, groups=groups)
    assert search.best_score_ > 0.8
    assert (
        len(search.best_estimator_[1].sample_indices_)
        == 4 * 2 * search.best_params_["balancedwindowsampler__n_windows"]
    )


def test_evaluate_predicts_what_the_stock_pipeline_does():
    X, y, groups = make_cohort(3, modalities=["eeg", "ecg"], duration=30.0, random_state=0)
    stock = cross_val_predict(eeg_and_ecg(), X, y, groups=groups, cv=LeaveOneGroupOut(), method="predict_proba")
    assert_array_equal(evaluate(eeg_and_ecg(), X, y).predictions["proba_1"], stock[:, 1])


@pytest.mark.parametrize("calibration", ["none", "baseline", "unlabelled"])
def test_without_a_class_effect_the_score_is_at_chance(calibration):
    X, y, _ = make_cohort(
        12, modalities=["eeg", "ecg"], n_trials=8, duration=20.0, step=2.0, effect_size=0.0, random_state=0
    )
    scores = evaluate(make_default_pipeline(["eeg", "ecg"], calibration), X, y, cv=4).scores["balanced_accuracy"]
    # The 96 trials are the independent draws.
    assert abs(scores.mean() - 0.5) < 2.5 * np.sqrt(0.25 / 96)
