"""Cross-validate over subjects, and say what the model knew of them."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed
from tqdm.auto import tqdm

from ..core._calibration import CALIBRATION_LEVELS, check_calibration, declared_levels
from ..core._input import holds_recordings
from ..core._labels import encode_labels
from ..core._subjects import find_subjects
from ..core._trials import Trials
from ..core._typing import IntArray
from ._folds import Fold, Task, run_fold
from ._provenance import describe_run
from ._result import EvaluationResult, score_predictions

_DEFAULT_CALIBRATION_S = 30.0
_Splits = list[tuple[IntArray, IntArray]]


def evaluate(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = None,
    calibration: str | None = None,
    calibration_time: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EvaluationResult:
    """Cross-validate an estimator, by default leaving one subject out, and score each subject.

    Stages that learn nothing process each recording once, however many folds there are. Every step that takes
    ``groups`` gets them, also after a sampler, and so does a search, whose inner folds then keep subjects apart.

    Parameters
    ----------
    estimator : classifier, Pipeline or search
        It is cloned for each fold.
    X : Trials or array-like
        The rows.
    y : array-like of shape (n_rows,)
        Their classes.
    groups : array-like of shape (n_rows,), optional
        Their subjects, if X does not carry them.
    cv : int, splitter or iterable of (train, test), optional
        Leave-one-subject-out by default; an integer asks for that many folds of whole subjects.
    calibration : {"none", "baseline", "unlabelled", "labelled"}, optional
        The most that the model may use of a test subject; an estimator that declares more is an error. By default,
        what it declares. ``"labelled"`` adapts the model to the start of each of the subject's phases, by its
        ``fine_tune`` method or else by fitting it anew with those seconds added, and scores the rest. Rows that
        overlap a baseline are left out if the estimator uses it.
    calibration_time : float, optional
        Labelled seconds of each phase, which implies ``"labelled"``. By default 30, or two windows if that is more.
    n_jobs : int, optional
        Folds to run at once, through joblib.
    progress : bool, optional
        Whether to show a progress bar; by default only in a terminal.

    Returns
    -------
    EvaluationResult

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> X, y, groups = [[0.0], [1.0], [0.1], [0.9], [0.2], [1.1]], [0, 1] * 3, list("aabbcc")
    >>> evaluate(LogisticRegression(), X, y, groups)
    EvaluationResult(balanced_accuracy=1.000, chance=0.500, subjects=3, calibration='none')
    """
    declared = max(declared_levels(estimator), key=CALIBRATION_LEVELS.index)
    allowed = "labelled" if calibration is None else check_calibration(calibration, "evaluate")
    if CALIBRATION_LEVELS.index(declared) > CALIBRATION_LEVELS.index(allowed):
        raise ValueError(
            f'evaluate: calibration="{allowed}", but the estimator needs "{declared}"; allow that, or take out its '
            "per-subject stages."
        )
    if calibration_time is not None and allowed != "labelled":
        raise ValueError(f'evaluate: calibration_time uses labels, but calibration="{allowed}"; pass "labelled".')
    if calibration_time is None:
        window = float(np.median(X.durations)) if isinstance(X, Trials) and len(X) else 0.0
        calibration_time = max(_DEFAULT_CALIBRATION_S, 2 * window) if "labelled" in (calibration, declared) else 0.0
    options = {"cv": cv, "n_jobs": n_jobs, "progress": progress}
    return evaluate_fine_tuning(estimator, X, y, groups, calibration_times=[calibration_time], **options)[
        calibration_time
    ]


def evaluate_fine_tuning(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    calibration_times: Sequence[float] = (0.0, 15.0, 30.0, 40.0),
    cv: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> dict[float, EvaluationResult]:
    """Run `evaluate` for several lengths of labelled calibration, pre-training once for each fold.

    Parameters
    ----------
    estimator, X, y, groups, cv, n_jobs, progress
        As in `evaluate`.
    calibration_times : sequence of float, default=(0, 15, 30, 40)
        Labelled seconds at the start of each phase; 0 is the pre-trained model as it is.

    Returns
    -------
    dict of float to EvaluationResult
        By calibration time. Each scores the rows that its own calibration leaves.
    """
    task, kept = _prepare(estimator, X, y, groups, calibration_times)
    splits, protocol = _split(task, kept, cv)
    with _cached(task.X, n_jobs) as rows:
        shared = replace(task, X=rows)
        running = Parallel(n_jobs, return_as="generator")(delayed(run_fold)(shared, *split) for split in splits)
        hidden = None if progress is None else not progress
        folds = list(tqdm(running, total=len(splits), unit="fold", disable=hidden, leave=False))
    notes = _relay_warnings(folds)
    # A model that was trained on a test subject's own labels is calibrated on them, whatever it declares.
    within = any(np.isin(task.groups[test], task.groups[train]).any() for train, test in splits)
    uncalibrated = (
        "labelled" if within else max(declared_levels(estimator) - {"labelled"}, key=CALIBRATION_LEVELS.index)
    )
    info = describe_run(estimator, task.X)
    results = {}
    for time in task.times:
        predictions = _collect(task, folds, time)
        results[time] = EvaluationResult(
            scores=score_predictions(predictions, task.classes.tolist()),
            predictions=predictions,
            calibration="labelled" if time else uncalibrated,
            calibration_time=time or None,
            classes=task.classes.tolist(),
            protocol=protocol,
            best_params=[fold.best_params for fold in folds if fold.best_params],
            notes=notes,
            info=info,
        )
    return results


def _prepare(estimator: Any, X: Any, y: Any, groups: ArrayLike | None, times: Sequence[float]) -> tuple[Task, IntArray]:
    """Check the call, and return it with the rows that take part."""
    if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
        raise TypeError(
            f"evaluate: this {type(estimator).__name__} cannot predict; end the pipeline with a classifier."
        )
    X = Trials(X) if holds_recordings(X) and not isinstance(X, Trials) else X
    classes, codes = encode_labels(y, len(X), "evaluate")
    subjects = find_subjects(X, groups, "evaluate")
    if subjects is None:
        raise ValueError("evaluate: the rows name no subjects; pass groups=, or give each Recording its subject.")
    if not len(times) or not all(isinstance(time, Real) and 0 <= time < np.inf for time in times):
        raise ValueError(f"evaluate: the calibration times {list(times)} must be seconds, 0 or more.")
    if any(times) and not isinstance(X, Trials):
        raise TypeError('evaluate: calibration "labelled" needs the times of the rows; pass X as Trials.')
    kept = np.arange(len(X))
    if "baseline" in declared_levels(estimator) and isinstance(X, Trials) and X.baseline is not None:
        kept = kept[~X.overlaps(X.baseline)]
    return Task(estimator, X, classes[codes], subjects, classes, tuple(dict.fromkeys(map(float, times)))), kept


def _split(task: Task, kept: IntArray, cv: Any) -> tuple[_Splits, str]:
    """Return the folds as positions in X, and their description."""
    if cv is None or isinstance(cv, Integral):
        n_subjects = len(pd.unique(task.groups[kept]))
        if n_subjects < (cv or 2):
            raise ValueError(
                f"evaluate: {n_subjects} subject(s) are too few for cv={cv}; pass fewer folds, or a splitter that "
                "holds out trials."
            )
    if cv is None or isinstance(cv, LeaveOneGroupOut):
        cv, protocol = LeaveOneGroupOut(), "leave-one-subject-out"
    elif isinstance(cv, Integral):
        cv, protocol = GroupKFold(int(cv)), f"{cv} folds of whole subjects"
    elif not hasattr(cv, "split"):
        positions = np.arange(len(task.y))
        return [(np.intersect1d(positions[a], kept), np.intersect1d(positions[b], kept)) for a, b in cv], "given folds"
    else:
        protocol = " ".join(repr(cv).split())
    # As codes, since subjects of mixed types cannot be sorted.
    subjects = pd.factorize(task.groups[kept])[0]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        splits = list(cv.split(_safe_indexing(task.X, kept), task.y[kept], subjects))
    return [(kept[train], kept[test]) for train, test in splits], protocol


@contextlib.contextmanager
def _cached(X: Any, n_jobs: int | None) -> Iterator[Any]:
    """Give X a cache for this run, unless it has one. Processes share theirs through a folder."""
    if not isinstance(X, Trials) or all(recording._cache for recording in X.recordings):
        yield X
    elif effective_n_jobs(n_jobs) == 1:
        yield X.cached()
    else:
        with tempfile.TemporaryDirectory(prefix="emoest-", ignore_cleanup_errors=True) as folder:
            yield X.cached(folder)


def _relay_warnings(folds: list[Fold]) -> list[str]:
    """Raise the first warning of each kind again, once for all folds, and return their messages."""
    kinds: dict[tuple[type[Warning], str], str] = {}
    for category, message in (warning for fold in folds for warning in fold.warned):
        # Row counts and row numbers differ between folds.
        kinds.setdefault((category, "".join(filter(str.isalpha, message.split(" (row")[0]))), message)
    for (category, _), message in kinds.items():
        warnings.warn(message, category, stacklevel=4)
    return list(kinds.values())


def _collect(task: Task, folds: list[Fold], time: float) -> pd.DataFrame:
    """Join the folds' predictions in the order of X."""
    about = pd.DataFrame({"row": np.arange(len(task.y)), "subject": task.groups})
    if isinstance(task.X, Trials):
        about = about.join(task.X.meta[["recording", "trial", "onset", "duration"]])
        about["recording"] = about["recording"].fillna(pd.Series(task.X._rows.index).map("#{}".format))
    parts = []
    for number, fold in enumerate(folds):
        for part in fold.predicted[time]:
            columns = {"fold": number, "y_true": task.y[part.rows], "y_pred": part.labels}
            if part.scores is not None:
                columns |= {
                    f"{part.kind}_{label}": scores for label, scores in zip(task.classes, part.scores.T, strict=True)
                }
            parts.append(about.iloc[part.rows].assign(**columns))
    return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
