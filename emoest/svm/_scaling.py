"""Turn the margins of a cascade into probabilities without changing any decision."""

import numpy as np
from scipy.optimize import minimize

from ..core._typing import FloatArray, IntArray

# Log-odds for each unit of margin. Held-out margins can run against the labels, and a slope below zero would turn
# every decision round; the lower bound gives nearly even probabilities then.
_SLOPE_BOUNDS = (1e-2, 1e3)


def log_probabilities(scores: FloatArray) -> FloatArray:
    """Return the log of the softmax of each row; SciPy's takes several times as long on one row."""
    shifted = scores - scores.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


def fit_slopes(margins: FloatArray, codes: IntArray, weights: FloatArray, stages: IntArray) -> FloatArray:
    """Find a positive slope for each stage, so that the softmax of the scaled margins is most likely.

    This is Platt's scaling without the offset, which would move the decision boundary.

    Parameters
    ----------
    margins : ndarray of shape (n_rows, n_classes)
        Scores of rows that the SVMs were not trained on.
    codes : ndarray of shape (n_rows,)
        The true column of each row.
    weights : ndarray of shape (n_rows,)
        The weight of each row.
    stages : ndarray of shape (n_classes,)
        The stage, 0 or 1, that gives each column.

    Returns
    -------
    ndarray of shape (2,)
    """
    n_classes = margins.shape[1]
    # Platt's targets stop just short of certainty, so that separable rows get a finite slope.
    doubt = 1 / (np.bincount(codes)[codes, np.newaxis] + n_classes)
    targets = doubt + np.eye(n_classes)[codes] * (1 - n_classes * doubt)
    shares = (weights / weights.sum())[:, np.newaxis]

    def loss_and_gradient(slopes: FloatArray) -> tuple[float, np.ndarray]:
        logs = log_probabilities(margins * slopes[stages])
        by_class = (shares * (np.exp(logs) - targets) * margins).sum(axis=0)
        return -(shares * targets * logs).sum(), np.bincount(stages, by_class, minlength=2)

    return minimize(loss_and_gradient, np.ones(2), jac=True, method="L-BFGS-B", bounds=[_SLOPE_BOUNDS] * 2).x
