"""Folds of whole subjects with balanced classes, and their median score."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator
from sklearn.model_selection._split import GroupsConsumerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import _num_samples

from ..core._labels import encode_labels
from ..core._subjects import find_subjects
from ..core._typing import FloatArray, IntArray
from ._truncation import truncate_classes


class BalancedGroupKFold(GroupsConsumerMixin, BaseCrossValidator):
    """Folds of whole subjects, in which the training rows and the test rows are each cut to equal classes.

    This is the protocol of the inter-beat-interval CNN. Accuracy then has a chance level of one over the number of
    classes, but some test rows are never scored; balanced accuracy on whole folds gives that level without the loss.

    Parameters
    ----------
    n_splits : int, default=5
        Number of folds. Their numbers of subjects differ by one at most.
    random_state : int, RandomState or None, default=0
        Seeds the choice of subjects and rows. With an integer, every call gives the same folds.

    Examples
    --------
    >>> y, groups = np.array([0, 0, 0, 1] * 2), list("aaaabbbb")
    >>> [y[test].tolist() for _, test in BalancedGroupKFold(2).split(np.eye(8), y, groups)]
    [[0, 1], [0, 1]]
    """

    def __init__(self, n_splits: int = 5, *, random_state: int | np.random.RandomState | None = 0) -> None:
        if not isinstance(n_splits, int | np.integer) or n_splits < 2:
            raise ValueError(f"BalancedGroupKFold: n_splits={n_splits!r} is not a number of folds; pass 2 or more.")
        self.n_splits = n_splits
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds."""
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: ArrayLike | None = None) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the training rows and the test rows of each fold. `groups` is not needed if X carries its subjects."""
        name = type(self).__name__
        classes, codes = encode_labels(y, _num_samples(X), name)
        subjects = find_subjects(X, groups, name)
        if subjects is None:
            raise ValueError(f"{name}: the rows name no subjects; pass Trials, or groups=.")
        people, names = pd.factorize(subjects)
        if len(names) < self.n_splits:
            raise ValueError(f"{name}: {len(names)} subject(s) are too few for n_splits={self.n_splits}; lower it.")
        rng = check_random_state(self.random_state)
        folds = rng.permutation(len(names))[people] % self.n_splits
        for fold in range(self.n_splits):
            if missing := classes[np.bincount(codes[folds == fold], minlength=len(classes)) == 0].tolist():
                raise ValueError(
                    f"{name}: the subjects of fold {fold} have no row of class {missing[0]!r}, so it cannot be "
                    "balanced; lower n_splits, or use StratifiedGroupKFold with balanced accuracy."
                )
        for fold in range(self.n_splits):
            train, test = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
            yield train[truncate_classes(codes[train], rng)], test[truncate_classes(codes[test], rng)]


def _fold_scores(results: Any, metric: str | None) -> FloatArray:
    """Return the scores with a row for each fold, and for a search a column for each candidate."""
    owner = "median_fold_score"
    if hasattr(results, "predictions"):
        if metric not in (None, "accuracy", "balanced_accuracy"):
            raise ValueError(
                f'{owner}: metric={metric!r} is not kept for folds; pass "accuracy" or "balanced_accuracy".'
            )
        rows = results.predictions.assign(hit=lambda table: table["y_true"] == table["y_pred"])
        cells = ["fold", "y_true"] if metric == "balanced_accuracy" else ["fold"]
        return rows.groupby(cells)["hit"].mean().groupby("fold").mean().to_numpy()
    if not isinstance(results, Mapping | pd.DataFrame):
        raise TypeError(
            f"{owner}: got a {type(results).__name__}; pass the result of evaluate or cross_validate, or cv_results_."
        )
    key = f"test_{metric or 'score'}"
    if key in results:
        return np.asarray(results[key], dtype=np.float64)
    if not (splits := [name for name in results if name.startswith("split") and name.partition("_")[2] == key]):
        known = [name.partition("test_")[2] for name in results if name.startswith(("test_", "split0_test_"))]
        raise ValueError(f"{owner}: the results hold no {key!r}; choose metric= from {known}.")
    return np.array([results[name] for name in splits], dtype=np.float64)


def median_fold_score(results: Any, metric: str | None = None) -> float | FloatArray:
    """Return the median of the folds' scores, each fold's rows pooled.

    Parameters
    ----------
    results : EvaluationResult or mapping
        What `evaluate` or ``cross_validate`` returned, or a search's ``cv_results_``.
    metric : str, optional
        For `evaluate`, ``"accuracy"`` (the default) or ``"balanced_accuracy"``. Otherwise the scorer's name, if there
        are several.

    Returns
    -------
    float, or for a search an ndarray of shape (n_candidates,)
        NaN where a fold failed.

    Examples
    --------
    >>> median_fold_score({"test_score": [0.5, 0.9, 0.6]})
    0.6
    """
    medians = np.median(_fold_scores(results, metric), axis=0)
    return medians if medians.ndim else float(medians)


def best_median_index(cv_results: Mapping[str, Any], metric: str | None = None) -> int:
    """Choose a search's candidate by its median score over the folds: pass ``refit=best_median_index``.

    Parameters
    ----------
    cv_results : mapping
        The search's ``cv_results_``.
    metric : str, optional
        The scorer's name, if there are several; bind it with ``functools.partial``.

    Returns
    -------
    int
        The best candidate without a failed fold. Among equal medians, the higher mean wins.

    Examples
    --------
    >>> best_median_index({f"split{n}_test_score": pair for n, pair in enumerate([[0.6, 0.7], [0.6, 0.7], [1.0, 0.1]])})
    1
    """
    scores = _fold_scores(cv_results, metric)
    complete = np.flatnonzero(np.isfinite(scores).all(axis=0))
    if not len(complete):
        raise ValueError('best_median_index: every candidate has a failed fold; search with error_score="raise".')
    scores = scores[:, complete]
    return int(complete[np.lexsort((-scores.mean(axis=0), -np.median(scores, axis=0)))[0]])
