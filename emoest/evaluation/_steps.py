"""Run an estimator step by step, so that every step that takes `groups` gets them, still in step with its rows."""

import inspect
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._split import GroupsConsumerMixin
from sklearn.pipeline import Pipeline

from ..core._subjects import find_inner_groups

_INNER_FOLDS = 5


def _active_steps(pipeline: Pipeline) -> list[Any]:
    return [step for _, step in pipeline.steps if step is not None and not isinstance(step, str)]


def _call(step: Any, method: str, groups: np.ndarray | None, *args: Any) -> Any:
    function = getattr(step, method)
    # The inherited fit_transform hands its keywords to fit.
    signatures = [function, step.fit] if method == "fit_transform" else [function]
    takes_groups = groups is not None and any("groups" in inspect.signature(item).parameters for item in signatures)
    return function(*args, groups=groups) if takes_groups else function(*args)


def _fit_search(search: BaseSearchCV, X: Any, y: np.ndarray, groups: np.ndarray | None) -> None:
    inner = find_inner_groups(X, groups, type(search).__name__)
    if inner is not None and (search.cv is None or isinstance(search.cv, int)):
        search.cv = StratifiedGroupKFold(min(search.cv or _INNER_FOLDS, len(set(inner.tolist()))))
    grouped = isinstance(search.cv, GroupsConsumerMixin)
    if not grouped:
        warnings.warn(
            f"evaluate: the inner split of {type(search).__name__} ignores subjects, so it picks parameters for people "
            "it has seen; pass cv=GroupKFold() or a number of folds.",
            UserWarning,
            stacklevel=2,
        )
    search.fit(X, y, **({"groups": inner} if grouped else {}))


def fit_with_groups(estimator: Any, X: Any, y: np.ndarray, groups: np.ndarray | None) -> None:
    """Fit in place, as the estimator's own ``fit`` would."""
    if isinstance(estimator, Pipeline):
        *transformers, final = _active_steps(estimator)
        fit_with_groups(final, *_fit_transform(transformers, X, y, groups))
    elif isinstance(estimator, BaseSearchCV):
        _fit_search(estimator, X, y, groups)
    else:
        _call(estimator, "fit", groups, X, y)


def _fit_transform(steps: list[Any], X: Any, y: Any, groups: np.ndarray | None) -> tuple[Any, Any, np.ndarray | None]:
    for step in steps:
        if isinstance(step, Pipeline):
            X, y, groups = _fit_transform(_active_steps(step), X, y, groups)
        elif hasattr(step, "fit_resample"):
            X, y = _call(step, "fit_resample", groups, X, y)
            rows = getattr(step, "sample_indices_", None)
            groups = None if groups is None or rows is None else groups[rows]
        elif hasattr(step, "fit_transform"):
            X = _call(step, "fit_transform", groups, X, y)
        else:
            _call(step, "fit", groups, X, y)
            X = _call(step, "transform", groups, X)
    return X, y, groups


def unroll(estimator: Any) -> list[Any]:
    """Return the steps that run at prediction time, through nested pipelines and fitted searches."""
    if isinstance(estimator, BaseSearchCV):
        return unroll(getattr(estimator, "best_estimator_", estimator.estimator))
    if isinstance(estimator, Pipeline):
        return [
            inner for step in _active_steps(estimator) if not hasattr(step, "fit_resample") for inner in unroll(step)
        ]
    return [estimator]


def forward(estimator: Any, X: Any, groups: np.ndarray) -> tuple[Any, Any]:
    """Return a fitted estimator's final step, and what reaches it of X."""
    *transformers, final = unroll(estimator)
    for step in transformers:
        X = _call(step, "transform", groups, X)
    return final, X


def fitted_copy(estimator: Any, X: Any, y: np.ndarray, groups: np.ndarray) -> Any:
    """Return a clone, fitted with the groups."""
    model = clone(estimator)
    fit_with_groups(model, X, y, groups)
    return model
