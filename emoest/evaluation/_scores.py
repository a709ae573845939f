"""The scores of one subject's predictions."""

from collections.abc import Callable

import numpy as np
from sklearn.metrics import roc_auc_score

from ..core._typing import FloatArray, IntArray


def _against_the_rest(metric: Callable[..., float], true: IntArray, scores: FloatArray | None) -> float:
    """Average a ranking metric over the classes that occur, each against the others."""
    present = np.unique(true)
    if scores is None or len(present) < 2 or not np.isfinite(scores).all():
        return np.nan
    return float(np.mean([metric(true == code, scores[:, code]) for code in present]))


def score_subject(true: IntArray, predicted: IntArray, scores: FloatArray | None, n_classes: int) -> dict[str, float]:
    """Score class codes. Macro averages run over the classes that are true or predicted, as in scikit-learn."""
    confusion = np.bincount(true * n_classes + predicted, minlength=n_classes**2).reshape(n_classes, n_classes)
    hits, actual, called = np.diag(confusion), confusion.sum(axis=1), confusion.sum(axis=0)
    seen = actual + called > 0
    return {
        "accuracy": hits.sum() / len(true),
        "balanced_accuracy": np.mean(hits[actual > 0] / actual[actual > 0]),
        "f1_macro": np.mean(2 * hits[seen] / (actual + called)[seen]),
        "auc": _against_the_rest(roc_auc_score, true, scores),
    }
