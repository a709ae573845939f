"""What an estimator may use of the test subject."""

from collections.abc import Iterator
from typing import Any

CALIBRATION_LEVELS = ("none", "baseline", "unlabelled", "labelled")


def check_calibration(calibration: object, owner: str) -> str:
    """Return a calibration level, or list the ones that exist."""
    if not isinstance(calibration, str) or calibration not in CALIBRATION_LEVELS:
        raise ValueError(
            f"{owner}: calibration={calibration!r} is not a level; choose from {list(CALIBRATION_LEVELS)}."
        )
    return calibration


def walk_estimators(root: Any) -> Iterator[Any]:
    """Yield an estimator and all those among its parameters, at any depth, in the order of their steps."""
    if isinstance(root, list | tuple | dict):
        for item in root.values() if isinstance(root, dict) else root:
            yield from walk_estimators(item)
    elif hasattr(root, "get_params") and not isinstance(root, type):
        yield root
        yield from walk_estimators(root.get_params(deep=False))


def declared_levels(estimator: Any) -> set[str]:
    """Return the levels that an estimator's parts declare. A fitted search counts as its winner, else as its grid."""
    levels = {"none"}
    for part in walk_estimators(getattr(estimator, "best_estimator_", estimator)):
        if getattr(part, "calibration", None) in CALIBRATION_LEVELS:
            levels.add(part.calibration)
        for candidate in _searched(part):
            levels |= declared_levels(candidate)
    return levels


def _searched(search: Any) -> Iterator[Any]:
    """Yield the searched estimator with each listed value that could change its level."""
    from sklearn.base import clone

    grids = getattr(search, "param_grid", None) or getattr(search, "param_distributions", None) or []
    for grid in [grids] if isinstance(grids, dict) else grids:
        for name, values in grid.items():
            for value in values if name.endswith(("reference", "calibration")) else ():
                yield clone(search.estimator).set_params(**{name: value})


def calibration_level(estimator: Any) -> str:
    """Return the highest calibration level that an estimator, or any part of it, declares.

    An estimator declares its level in an attribute ``calibration``; one without it counts as ``"none"``.

    Parameters
    ----------
    estimator : estimator
        Pipelines, unions and searches are looked into.

    Returns
    -------
    {"none", "baseline", "unlabelled", "labelled"}

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> calibration_level(SVC())
    'none'
    """
    return max(declared_levels(estimator), key=CALIBRATION_LEVELS.index)
