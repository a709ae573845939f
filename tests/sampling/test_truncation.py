from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

from emoest import BadDataWarning, Trials, evaluate
from emoest.evaluation import BalancedGroupKFold, best_median_index, median_fold_score
from emoest.sampling import TruncationSampler

Y = np.array(list("aaaabb" + "abbb" + "aa"))
GROUPS = np.repeat(["p", "q", "r"], [6, 4, 2])
TABLE = np.arange(24.0).reshape(12, 2)


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame, list, partial(Trials.from_arrays, sfreq=1.0, modality="ecg")])
def test_the_kept_rows_are_balanced_in_order_and_of_the_kind_given(kind):
    X, sampler = kind(TABLE), TruncationSampler(random_state=0)
    kept, y = sampler.fit_resample(X, Y)
    rows = sampler.sample_indices_
    assert type(kept) is type(X)
    assert sorted(y) == list("aaaaabbbbb")
    assert (np.diff(rows) > 0).all()
    assert_array_equal(y, Y[rows])
    assert_array_equal(np.reshape(np.asarray(kept), (10, 2)), TABLE[rows])


def test_the_choice_follows_the_seed_or_the_order():
    def choose(**options):
        return tuple(TruncationSampler(**options).fit(TABLE, Y).sample_indices_)

    assert choose(shuffle=False) == tuple(range(10))
    assert choose(random_state=0) == choose(random_state=0) != choose(random_state=1)


def test_per_subject_balances_each_and_counts_those_who_lack_a_class():
    sampler = TruncationSampler(per_subject=True, shuffle=False)
    with pytest.warns(BadDataWarning, match="2 of 12 rows are of a subject who lacks a class"):
        sampler.fit(pd.DataFrame(TABLE, index=pd.Index(GROUPS, name="subject")), Y)
    assert sampler.sample_indices_.tolist() == [0, 1, 4, 5, 6, 7]
    with pytest.raises(ValueError, match="the rows name no subjects"):
        sampler.fit(TABLE, Y)
    with pytest.raises(ValueError, match="no subject has rows of all 2 classes"):
        sampler.fit(TABLE, Y, groups=Y)


def cohort():
    """Twenty-three subjects, as in the paper, with twice as many rows of one class."""
    y = np.tile([0, 0, 1], 46)
    return y[:, None] + np.random.default_rng(0).normal(size=(138, 1)), y, np.repeat(np.arange(23), 6)


def test_folds_hold_whole_subjects_and_equal_classes_on_both_sides():
    X, y, groups = cohort()
    folds = list(BalancedGroupKFold().split(X, y, groups))
    assert sorted(len(set(groups[test])) for _, test in folds) == [4, 4, 5, 5, 5]
    assert sorted(row for _, test in folds for row in test if y[row]) == np.flatnonzero(y).tolist()
    for (train, test), again in zip(folds, BalancedGroupKFold().split(X, y, groups), strict=True):
        assert not set(groups[train]) & set(groups[test])
        assert y[train].mean() == y[test].mean() == 0.5
        assert_array_equal(test, again[1])


def test_folds_that_cannot_be_made_are_explained():
    with pytest.raises(ValueError, match="no row of class 'b'"):
        next(BalancedGroupKFold(3).split(TABLE, Y, GROUPS))
    with pytest.raises(ValueError, match=r"3 subject\(s\) are too few"):
        next(BalancedGroupKFold().split(TABLE, Y, GROUPS))
    with pytest.raises(ValueError, match="n_splits=1"):
        BalancedGroupKFold(1)


@pytest.mark.parametrize("metric", ["accuracy", "balanced_accuracy"])
@pytest.mark.parametrize(("ours", "stock"), [(5, GroupKFold(5)), (BalancedGroupKFold(), BalancedGroupKFold())])
def test_the_median_of_an_evaluation_is_that_of_scikit_learns_folds(metric, ours, stock):
    X, y, groups = cohort()
    scores = cross_validate(LogisticRegression(), X, y, groups=groups, cv=stock, scoring=metric)
    result = evaluate(LogisticRegression(), X, y, groups, cv=ours)
    assert_allclose([median_fold_score(result, metric), median_fold_score(scores)], np.median(scores["test_score"]))


def test_the_best_median_wins_over_the_best_mean_and_over_a_failed_candidate():
    scores = np.array([[0.6, 0.6, 1.0], [0.7, 0.7, 0.1], [0.9, 0.9, np.nan], [0.7, 0.7, 0.2]])
    results = {f"split{fold}_test_auc": column for fold, column in enumerate(scores.T)}
    assert_allclose(median_fold_score(results, "auc"), [0.6, 0.7, np.nan, 0.7])
    assert best_median_index(results, "auc") == 3
    with pytest.raises(ValueError, match=r"choose metric= from \['auc'\]"):
        best_median_index(results)


def test_a_search_refits_by_the_median():
    X, y, groups = cohort()
    grid = {"class_weight": [{0: 1e3}, None]}
    search = GridSearchCV(LogisticRegression(), grid, cv=BalancedGroupKFold(), refit=best_median_index)
    assert search.fit(X, y, groups=groups).best_estimator_.class_weight is None
    assert median_fold_score(search.cv_results_)[0] == 0.5
