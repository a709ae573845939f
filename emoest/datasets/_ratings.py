"""From self-assessment ratings to classes."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core._policy import BadDataWarning, list_rows, warn_bad_data
from ..core._trials import Trials
from ..core._typing import BoolArray, IntArray

_OWNER = "binarize_ratings"
TIES = ("drop", "low", "high")


def _check_rule(threshold: float, ties: str, owner: str) -> None:
    if not isinstance(ties, str) or ties not in TIES:
        raise ValueError(f"{owner}: ties={ties!r} is not a rule; choose from {list(TIES)}.")
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not math.isfinite(threshold):
        raise ValueError(f"{owner}: threshold={threshold!r} is not a rating; pass the middle of the scale.")


def binarize_ratings(ratings: ArrayLike, threshold: float, *, ties: str = "drop") -> tuple[IntArray, BoolArray]:
    """Turn ratings into 0 below a threshold and 1 above it.

    Parameters
    ----------
    ratings : array-like of shape (n_rows,)
        Valence, arousal or any other scale. A row whose rating is NaN has no class.
    threshold : float
        The neutral rating: 3 on a scale of 1 to 5, and 5 on one of 1 to 9.
    ties : {"drop", "low", "high"}, default="drop"
        Whether a rating at the threshold has no class, or joins class 0 or class 1.

    Returns
    -------
    y : ndarray of shape (n_kept,)
        The classes of the rows that have one.
    kept : ndarray of bool of shape (n_rows,)
        Those rows; ``X[kept]`` goes with `y`.

    Examples
    --------
    >>> y, kept = binarize_ratings([1, 3, 5, 4], threshold=3)
    >>> y.tolist(), kept.tolist()
    ([0, 1, 1], [True, False, True, True])
    """
    _check_rule(threshold, ties, _OWNER)
    try:
        values = np.asarray(ratings, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{_OWNER}: the ratings are not numbers ({error}); pass one number for each row.") from None
    if values.ndim != 1:
        raise ValueError(f"{_OWNER}: ratings has shape {values.shape}; pass one scale at a time, as a flat list.")
    if np.isinf(values).any():
        raise ValueError(
            f"{_OWNER}: the rating is infinite in {list_rows(np.isinf(values))}; use NaN if it is missing."
        )
    # Ratings that were rescaled, or stored in single precision, miss the threshold by a rounding error.
    tied = np.isclose(values, float(threshold), rtol=1e-6, atol=1e-9)
    kept = ~np.isnan(values) & ~(tied & (ties == "drop"))
    return np.where(tied, ties == "high", values > float(threshold))[kept].astype(np.int64), kept


@dataclass(frozen=True)
class Labelling:
    """How a loader turns a column of ``X.meta`` into classes. Making one checks the call, before any file is read.

    `scales` are the lowest and highest rating of each rated column. The column ``"condition"`` holds one of
    `conditions`, and its class is the position there.
    """

    owner: str
    target: str
    threshold: float | None
    ties: str
    scales: Mapping[str, tuple[float, float]]
    conditions: Sequence[str] = ()

    def __post_init__(self) -> None:
        targets = [*self.scales, *(["condition"] if self.conditions else [])]
        if not isinstance(self.target, str) or self.target not in targets:
            raise ValueError(f"{self.owner}: there is no target {self.target!r}; choose from {targets}.")
        _check_rule(0.0 if self.threshold is None else self.threshold, self.ties, self.owner)
        if self.threshold is not None and self.target in self.scales:
            low, high = self.scales[self.target]
            if not low <= self.threshold <= high:
                raise ValueError(
                    f"{self.owner}: threshold={self.threshold:g} is off the scale of {self.target}, {low:g} to "
                    f"{high:g}; its middle is {(low + high) / 2:g}."
                )

    def apply(self, trials: Trials) -> Trials:
        """Return the rows that have a class, with it in the column ``"label"``."""
        meta = trials.meta
        if self.target in self.scales:
            self._warn_off_scale(meta)
            values = meta[self.target].to_numpy(np.float64)
        else:
            codes = pd.Index(self.conditions).get_indexer(meta[self.target])
            values = np.where(codes < 0, np.nan, codes)
        kept = np.isfinite(values)
        warn_bad_data(self.owner, ~kept, f"have no {self.target} and are left out")
        if self.threshold is None or self.target not in self.scales:
            labels = np.floor(values[kept] + 0.5).astype(np.int64)
        else:
            labels, kept = binarize_ratings(np.where(kept, values, np.nan), self.threshold, ties=self.ties)
        if not kept.any():
            raise ValueError(
                f"{self.owner}: no row has a class, as each {self.target} is missing or at the threshold; "
                "choose another target, threshold or ties."
            )
        return with_columns(trials[kept], label=labels)

    def _warn_off_scale(self, meta: pd.DataFrame) -> None:
        low, high = scale = self.scales[self.target]
        ratings = meta[[name for name, other in self.scales.items() if other == scale]]
        if count := int(((ratings < low) | (ratings > high)).to_numpy().sum()):
            warnings.warn(
                f"{self.owner}: {count} ratings lie outside {low:g} to {high:g}, so this copy may have been altered "
                "and its classes may be wrong; compare it with the official download.",
                BadDataWarning,
                stacklevel=4,
            )


def with_columns(trials: Trials, **columns: np.ndarray) -> Trials:
    """Return the same rows with columns added to their meta, or replaced."""
    return trials._with(extra=trials._rows.extra.assign(**columns))
