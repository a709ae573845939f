import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, RandomizedSearchCV, cross_val_score

from emoest import BadDataWarning, Recording, Trials, evaluate
from emoest.compose import QuadrantClassifier
from emoest.datasets import make_cohort
from emoest.evaluation import BalancedGroupKFold, best_median_index, median_fold_score
from emoest.nn import IBICNNClassifier
from emoest.pipelines import ibi_cnn_search_space, make_ibi_cnn_pipeline

QUICK = {"n_blocks": 1, "max_epochs": 15, "lr": 1e-2, "random_state": 0}


def hearts():
    """Five subjects with 16 trials each. Arousal shortens the intervals, and valence makes them alternate."""
    rng = np.random.default_rng(0)
    ratings = np.tile([[1, 1], [1, 5], [5, 1], [5, 5]], (20, 1))
    recordings = []
    for row, (valence, arousal) in enumerate(ratings):
        intervals = 1.05 - 0.07 * arousal + 0.03 * (valence - 1) * (-1) ** np.arange(40) + rng.normal(0, 0.02, 40)
        recordings.append(Recording({}, row // 16, events={"beats": np.cumsum(intervals)}))
    return Trials(recordings, 0.0, 20.0), ratings


def test_it_learns_from_other_subjects_and_nothing_from_shuffled_labels():
    X, ratings = hearts()
    y, pipeline = (
        np.where(ratings[:, 1] > 3, "excited", "calm"),
        make_ibi_cnn_pipeline(classifier=IBICNNClassifier(**QUICK)),
    )
    result = evaluate(pipeline, X, y, cv=5)
    assert median_fold_score(result) > 0.9
    assert result.calibration == "none"
    shuffled = np.random.default_rng(0).permutation(y)
    chance = cross_val_score(pipeline, X, shuffled, groups=X.subjects, cv=GroupKFold(2)).mean()
    assert abs(chance - 0.5) < 3 * 0.5 / np.sqrt(len(y))


def test_the_whole_search_space_can_be_searched_by_the_median():
    X, ratings = hearts()
    options = {"cv": BalancedGroupKFold(2), "refit": best_median_index, "error_score": "raise", "random_state": 0}
    pipeline = make_ibi_cnn_pipeline(classifier=IBICNNClassifier(max_epochs=1, random_state=0))
    search = RandomizedSearchCV(pipeline, ibi_cnn_search_space(), n_iter=6, **options).fit(X, ratings[:, 1] > 3)
    net = search.best_estimator_[-1]
    assert len(search.best_params_) == 12
    assert len(net.module_.blocks) == search.best_params_["classifier__n_blocks"]
    assert type(net.optimizer_) is search.best_params_["classifier__optimizer"]


def test_two_pipelines_tell_the_quadrants_of_a_new_subject():
    X, ratings = hearts()
    ratings[:4, 0] = 3
    model = QuadrantClassifier(make_ibi_cnn_pipeline(classifier=IBICNNClassifier(**QUICK | {"max_epochs": 40}))).fit(
        X[:64], ratings[:64]
    )
    assert [len(half[0].sample_indices_) for half in (model.valence_, model.arousal_)] == [60, 64]
    assert model.score(X[64:], ratings[64:]) > 0.9


def test_it_reads_ecg_imputes_a_flat_row_and_stops_early_on_held_out_subjects():
    X, y, _ = make_cohort(3, modalities=["ecg"], duration=10.0, random_state=0)
    array = X.to_array()
    array[0] = 0
    X = Trials.from_arrays(array, 256.0, "ecg", subjects=X.subjects)
    pipeline = make_ibi_cnn_pipeline(classifier=IBICNNClassifier(max_epochs=2, early_stopping=True, random_state=0))
    with pytest.warns(BadDataWarning, match="1 of 12 rows"):
        assert np.isfinite(pipeline.fit(X, y).predict_proba(X)).all()
    assert set(pipeline[-1].validation_groups_) < set(X.subjects)


@pytest.mark.parametrize("level", ["baseline", "unlabelled"])
def test_calibration_subtracts_the_subjects_own_mean_series(level):
    X, _, groups = make_cohort(2, modalities="ecg", n_trials=2, random_state=0)
    raw, centred = (make_ibi_cnn_pipeline("ecg", name)["features"].fit(X) for name in ("none", level))
    for subject in set(groups):
        rows = X[groups == subject]
        reference = rows.baseline.window(10.0, 2.5) if level == "baseline" else rows
        expected = raw.transform(rows) - raw.transform(reference).mean()
        np.testing.assert_allclose(centred.transform(rows), expected, atol=1e-12)
