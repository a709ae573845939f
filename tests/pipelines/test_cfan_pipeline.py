import numpy as np
import pytest
from imblearn.pipeline import make_pipeline
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut

from emoest.core import BadDataWarning, Trials, calibration_level
from emoest.datasets import load_eegmat, make_cohort
from emoest.evaluation import evaluate, evaluate_fine_tuning
from emoest.nn import CFANClassifier, CNNClassifier
from emoest.pipelines import make_cfan_pipeline, make_cfan_rival_pipeline
from emoest.preprocessing import ButterworthFilter, Resampler
from emoest.sampling import BalancedWindowSampler

SMALL = {"n_filters": 4, "block_channels": (8, 16), "lr": 0.01, "max_epochs": 1}


def cohort(n_subjects=2, **options):
    defaults = {"modalities": "ecg", "n_trials": 2, "duration": 20.0, "random_state": 0}
    return make_cohort(n_subjects, **defaults | options)


def small_pipeline(**kwargs):
    return make_cfan_pipeline(classifier=CFANClassifier(**SMALL), n_windows=3, **kwargs)


def test_a_model_trained_at_700_hz_serves_500_and_256_hz():
    X, y, _ = cohort(sfreq=700.0, modalities=["ecg", "resp"])
    pipeline = small_pipeline().fit(X, y)
    assert pipeline[-1].input_shape_ == (1, 3000)
    for sfreq in 500.0, 256.0:
        other = Resampler(sfreq).fit_transform(X)
        np.testing.assert_allclose(pipeline.predict_proba(other), pipeline.predict_proba(X), atol=0.01)


def test_only_the_papers_band_reaches_the_network():
    times = np.arange(700 * 200) / 700
    waves = 5 + sum(np.sin(2 * np.pi * hz * times) for hz in (0.01, 10, 170))
    out = make_cfan_pipeline(sfreq=700.0)[:2].fit_transform(waves[np.newaxis])[0]
    middle = slice(300 * 50, 300 * 150)
    np.testing.assert_allclose(out[middle], np.sin(2 * np.pi * 10 * np.arange(300 * 200) / 300)[middle], atol=0.02)


@pytest.mark.parametrize("calibration", ["none", "baseline", "unlabelled"])
def test_pipelines_declare_their_calibration(calibration):
    assert calibration_level(make_cfan_pipeline("ecg", calibration)) == calibration
    assert calibration_level(make_cfan_rival_pipeline("ecg", calibration, classifier="knn")) == calibration


def test_a_given_classifier_is_completed_but_not_changed():
    given = CNNClassifier(random_state=5)
    used = make_cfan_pipeline(classifier=given, modality="ppg")[-1]
    assert (type(used), used.modality, used.gaps, used.random_state) == (CNNClassifier, "ppg", "zero", 5)
    assert (given.modality, given.gaps) == (None, "raise")


def test_arrays_and_gaps_get_a_prediction_for_every_row():
    X, y, groups = cohort()
    rows = X.to_array()
    rows[1, :, 500:900] = np.nan
    trials = Trials.from_arrays(rows, 256.0, "ecg", subjects=groups)
    for pipeline, holed in (small_pipeline(calibration="none", sfreq=256.0), rows), (small_pipeline(), trials):
        with pytest.warns(BadDataWarning):
            assert np.isfinite(pipeline.fit(holed, y).predict_proba(holed)).sum() == 2 * len(y)


@pytest.mark.slow
def test_fine_tuning_adapts_to_subjects_whose_labels_are_reversed():
    X, y, groups = cohort(duration=30.0, window=5.0, effect_size=3.0)
    net = CFANClassifier(**SMALL | {"max_epochs": 15}, pool_sizes=(5, 8), fine_tune_lr=0.01, fine_tune_epochs=30)
    pipeline = make_cfan_pipeline(classifier=net, n_windows=15, resample_to=100.0)
    results = evaluate_fine_tuning(pipeline, X, np.where(groups == "S01", y, 1 - y), calibration_times=[0, 15])
    assert results[0].mean["balanced_accuracy"] < 0.65
    assert results[15].mean["balanced_accuracy"] > 0.85


@pytest.mark.parametrize("name", ["knn", "adaboost", "random_forest"])
def test_rivals_learn_a_simulated_task(name):
    X, y, _ = cohort(4, duration=40.0, effect_size=3.0)
    result = evaluate(make_cfan_rival_pipeline("ecg", "unlabelled", classifier=name, n_windows=15), X, y, cv=2)
    assert result.mean["balanced_accuracy"] > 0.8


def test_wrong_choices_are_named():
    with pytest.raises(ValueError, match="choose from"):
        make_cfan_rival_pipeline(classifier="svm")
    with pytest.raises(TypeError, match="no estimator"):
        make_cfan_pipeline(classifier="gru")


@pytest.mark.slow
def test_a_stock_search_runs_from_raw_ecg_on_two_processes(real_data):
    X, y, groups = load_eegmat(real_data("eegmat"), window=10.0, modalities=["ecg"])
    few = np.isin(groups, np.unique(groups)[2:5])
    stages = ButterworthFilter(low=0.5, high=40), Resampler(to=300), BalancedWindowSampler(n_windows=4)
    pipeline, grid = make_pipeline(*stages, CFANClassifier(max_epochs=1)), {"butterworthfilter__high": [30, 40]}
    search = GridSearchCV(pipeline, grid, cv=LeaveOneGroupOut(), scoring="f1_macro", n_jobs=2, error_score="raise")
    assert search.fit(X[few], y[few], groups=groups[few]).predict(X[few]).shape == y[few].shape
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
