"""Where EM starts, and how narrow a component may become. Columns are standardised here."""

import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ..core._typing import FloatArray
from ._em import Mixture

# As a share of a column's variance.
_FLOOR_RANGE = (1e-6, 0.5)
# With five rows for each column, a sample covariance needs no help.
_SAFE_COLUMNS_PER_ROW = 0.2


def automatic_floor(n_rows: int, n_features: int, n_components: int, diagonal: bool) -> float:
    """Return a floor for the eigenvalues that grows as a component's rows become too few to measure them."""
    columns_per_row = (1 if diagonal else n_features) * n_components / n_rows
    return float(np.clip((columns_per_row - _SAFE_COLUMNS_PER_ROW) / 2, *_FLOOR_RANGE))


def start_from_clusters(
    X: FloatArray, n_components: int, diagonal: bool, random_state: np.random.RandomState, means: FloatArray | None
) -> Mixture:
    """Make a component of each k-means cluster, or of the rows nearest to each of the given `means`."""
    observed = ~np.isnan(X)
    filled = X if observed.all() else np.where(observed, X, 0.0)
    if means is not None:
        labels = (observed @ (means**2).T - 2 * filled @ means.T).argmin(axis=1)
    elif n_components == 1:
        labels = np.zeros(len(X), dtype=np.intp)
    else:
        with warnings.catch_warnings():
            # Repeated rows can leave a cluster empty, which a mixture survives.
            warnings.simplefilter("ignore", ConvergenceWarning)
            labels = KMeans(n_components, n_init=1, random_state=random_state).fit(filled).labels_
    parts = [_describe(filled[labels == label], observed[labels == label], diagonal) for label in range(n_components)]
    counts = np.maximum(np.bincount(labels, minlength=n_components), 1)
    return Mixture(counts / counts.sum(), *(np.array(part) for part in zip(*parts, strict=True)))


def _describe(filled: FloatArray, observed: np.ndarray, diagonal: bool) -> tuple[FloatArray, FloatArray]:
    """Return a cluster's mean and covariance. A missing value counts as the mean, with the whole column's variance."""
    counts, n_rows = observed.sum(axis=0), max(len(filled), 1)
    mean = filled.sum(axis=0) / np.maximum(counts, 1)
    deviations, unseen = filled - mean, 1 - counts / n_rows
    if unseen.any():
        deviations *= observed
    if diagonal:
        return mean, np.einsum("nd,nd->d", deviations, deviations) / n_rows + unseen
    return mean, deviations.T @ deviations / n_rows + np.diag(unseen)
