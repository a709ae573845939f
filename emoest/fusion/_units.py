"""A mixture in the units of X, and over the standardised columns on which EM runs. A scale of 0 leaves a column out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._typing import FloatArray, IntArray
from ._em import Mixture

# A column whose standard deviation is a smaller share of its mean varies by rounding only.
_CONSTANT = 1e-13


def measure_columns(table: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the mean, the standard deviation and the number of each column's finite values."""
    columns = np.array(table.T, order="C")
    missing = ~np.isfinite(columns)
    counts = len(table) - np.count_nonzero(missing, axis=1)
    columns[missing] = 0.0
    center = columns.sum(axis=1) / np.maximum(counts, 1)
    columns -= center[:, np.newaxis]
    columns[missing] = 0.0
    scale = np.sqrt(np.einsum("dn,dn->d", columns, columns) / np.maximum(counts, 1))
    return center, np.where(scale > _CONSTANT * np.abs(center), scale, 0.0), counts


def _cells(scale: FloatArray, diagonal: bool) -> tuple[tuple[Any, ...], FloatArray]:
    """Return the index of the entries of the covariances that take part, and their units."""
    used = np.flatnonzero(scale)
    if diagonal:
        return np.s_[:, used], scale[used] ** 2
    return np.s_[:, used[:, np.newaxis], used], np.outer(scale[used], scale[used])


def to_units(mixture: Mixture, center: FloatArray, scale: FloatArray) -> Mixture:
    """Express a mixture over standardised columns in the units of X."""
    cells, units = _cells(scale, mixture.is_diagonal)
    means = np.zeros((len(mixture.weights), len(scale)))
    covariances = np.zeros(means.shape if mixture.is_diagonal else (*means.shape, len(scale)))
    means[:, scale > 0], covariances[cells] = mixture.means, mixture.covariances * units
    return Mixture(mixture.weights, means * scale + center, covariances)


def _standard_means(means: FloatArray, center: FloatArray, scale: FloatArray) -> FloatArray:
    return (means - center)[:, scale > 0] / scale[scale > 0]


def _standard_covariances(covariances: FloatArray, scale: FloatArray) -> FloatArray:
    cells, units = _cells(scale, covariances.ndim == 2)
    return np.ascontiguousarray(covariances[cells] / units)


def from_units(mixture: Mixture, center: FloatArray, scale: FloatArray) -> Mixture:
    """Undo `to_units`."""
    means = _standard_means(mixture.means, center, scale)
    return Mixture(mixture.weights, means, _standard_covariances(mixture.covariances, scale))


def check_start(
    weights: ArrayLike | None,
    means: ArrayLike | None,
    precisions: ArrayLike | None,
    n_components: int,
    diagonal: bool,
    center: FloatArray,
    scale: FloatArray,
    owner: str,
) -> dict[str, FloatArray]:
    """Return the given parts of a start, over standardised columns, by their names in `Mixture`."""

    def read(name: str, value: ArrayLike, n_axes: int) -> FloatArray:
        array, shape = np.asarray(value, dtype=np.float64), (n_components, *[len(scale)] * n_axes)
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{owner}: {name}_init has shape {array.shape}; pass finite numbers of shape {shape}.")
        return array

    given = {}
    if weights is not None:
        given["weights"] = read("weights", weights, 0)
        if given["weights"].min() <= 0 or not np.isclose(given["weights"].sum(), 1):
            raise ValueError(f"{owner}: weights_init={weights!r} are no shares; pass positive numbers that sum to 1.")
    if means is not None:
        given["means"] = _standard_means(read("means", means, 1), center, scale)
    if precisions is not None:
        array = read("precisions", precisions, 1 if diagonal else 2)
        try:
            np.linalg.cholesky(array[..., np.newaxis, np.newaxis] if diagonal else array)
        except np.linalg.LinAlgError:
            raise ValueError(f"{owner}: precisions_init is not positive definite; pass inverse covariances.") from None
        given["covariances"] = _standard_covariances(1 / array if diagonal else np.linalg.inv(array), scale)
    return given
