"""What both per-subject scalers share: the statistics, and whose rows they are taken from."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils._param_validation import StrOptions

from ..core._input import holds_recordings
from ..core._subjects import find_subjects
from ..core._trials import Trials, group_rows
from ..core._typing import FloatArray, IntArray

# The interquartile range of a standard normal, so that "robust" and "zscore" agree on Gaussian data.
_NORMAL_IQR = 1.3489795003921634
_LEVELS = {"subject": "unlabelled", "baseline": "baseline", "training": "none"}


def centre_and_scale(values: FloatArray, method: str) -> FloatArray:
    """Return the centre and the scale of each column, with shape ``(2, n_columns)``, ignoring NaN.

    A constant column has scale 1. A column with under two values has neither.
    """
    finite = np.isfinite(values)
    whole = finite.all()
    if not whole:
        values = np.where(finite, values, np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if method == "zscore":
            mean, deviation = (np.mean, np.std) if whole else (np.nanmean, np.nanstd)
            centre, scale = mean(values, axis=0, dtype=np.float64), deviation(values, axis=0, dtype=np.float64)
        elif method == "robust":
            low, centre, high = (np.quantile if whole else np.nanquantile)(values, [0.25, 0.5, 0.75], axis=0)
            scale = (high - low) / _NORMAL_IQR
        else:
            centre = np.nanmin(values, axis=0)
            scale = np.nanmax(values, axis=0) - centre
    scale = np.where(scale > 1e-12 * np.abs(centre), scale, 1.0)
    return np.where(finite.sum(axis=0) < 2, np.nan, np.array([centre, scale], dtype=np.float64))


def rows_by_subject(subjects: np.ndarray | None, n_rows: int) -> dict[Hashable, IntArray]:
    """Return each subject's rows. Rows of unknown subjects are one subject's, called None."""
    if subjects is None:
        return {None: np.arange(n_rows)}
    codes, names = pd.factorize(subjects)
    return {names.tolist()[code]: rows for code, rows in group_rows(codes)}


class PerSubjectScaling:
    """Mixin that picks, for each subject in a call, the statistics that `reference` asks for."""

    method: str
    reference: str
    scale: bool
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "method": [StrOptions({"zscore", "robust", "minmax"})],
        "reference": [StrOptions(set(_LEVELS))],
        "scale": ["boolean"],
    }

    @property
    def calibration(self) -> str:
        """``"unlabelled"``, ``"baseline"`` or ``"none"``, as `reference` is the subject, their baseline or training."""
        return _LEVELS.get(str(self.reference), "none")

    def _measure(self, values: FloatArray) -> FloatArray:
        statistics = centre_and_scale(values, self.method)
        if not self.scale:
            statistics[1] = 1.0
        return statistics

    def _split(
        self, X: Any, rows: Any, n_rows: int, groups: ArrayLike | None, fitting: bool
    ) -> dict[Hashable, IntArray]:
        """Group the rows by subject. `rows` is X, or its view as `Trials`."""
        name = type(self).__name__
        subjects = None if self.reference == "training" else find_subjects(rows, groups, name)
        if subjects is None and self.reference != "training":
            if fitting:
                message = f"{name}: the rows name no subjects, so they count as one person's; pass Trials or groups=."
                warnings.warn(message, UserWarning, stacklevel=4)
            elif None not in self.subjects_ and not holds_recordings(X):
                raise ValueError(
                    f"{name}: fit was told the subjects, but transform was not; pass groups= to transform. Scorers do "
                    'not route groups, so under a search use Trials, or a DataFrame whose index is named "subject".'
                )
        return rows_by_subject(subjects, n_rows)

    def _warn_if_baseline_is_scored(self, X: Any) -> None:
        if self.reference == "baseline" and isinstance(X, Trials) and X.baseline and X.overlaps(X.baseline).any():
            warnings.warn(
                f"{type(self).__name__}: some rows overlap the baseline that they are normalised by, which flatters "
                "their score; leave them out with ~X.overlaps(X.baseline).",
                UserWarning,
                stacklevel=3,
            )

    def _remember(self, statistics: dict[Hashable, Any]) -> None:
        self.subjects_ = list(statistics)
        self.statistics_ = list(statistics.values())

    def _statistics_of(self, subject: Hashable, measure: Callable[[], Any], fitting: bool) -> Any:
        """Return a subject's statistics. `measure` takes them from this call, and gives None without a baseline."""
        known = not fitting and subject in self.subjects_
        found = None if known and self.reference != "baseline" else measure()
        if found is None and not known:
            raise ValueError(
                f'{type(self).__name__}: reference="baseline", but subject {subject!r} has no resting baseline; '
                "attach one with Trials.with_baseline, or mark a table's resting rows with baseline=."
            )
        return self.statistics_[self.subjects_.index(subject)] if found is None else found


def check_mask(baseline: ArrayLike | None, n_rows: int, owner: str) -> np.ndarray:
    """Return the mask of the resting rows of a plain array."""
    mask = np.zeros(n_rows, dtype=bool) if baseline is None else np.asarray(baseline)
    if mask.dtype != bool or mask.shape != (n_rows,):
        raise ValueError(f"{owner}: baseline must be a boolean mask with one entry for each of the {n_rows} rows.")
    return mask
