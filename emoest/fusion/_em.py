"""Expectation-maximisation for a Gaussian mixture over rows with missing values (Ghahramani and Jordan 1994).

The M-step is the exact maximum among covariances whose eigenvalues are at least a floor. Adding a ridge instead would
be no maximum, and could lower the likelihood.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core._typing import FloatArray
from ._patterns import Block, split_by_pattern

_LOG_2PI = math.log(2 * math.pi)
# Rows credited to every component, so that one that has lost all its own divides by no zero.
_EMPTY_COUNT = 10 * np.finfo(np.float64).eps
# Relative log density below which a component's share is nothing. Subnormal numbers would slow the products down.
_LOG_NEGLIGIBLE = -600.0
# Rows of a diagonal mixture that are taken at a time, so that their responsibilities stay in the cache.
_DIAGONAL_ROWS = 4096


class Mixture(NamedTuple):
    """Weights ``(k,)``, means ``(k, d)``, and covariances ``(k, d, d)``, or ``(k, d)`` if they are diagonal."""

    weights: FloatArray
    means: FloatArray
    covariances: FloatArray

    @property
    def is_diagonal(self) -> bool:
        """Whether the columns are independent within a component."""
        return self.covariances.ndim == 2

    @property
    def n_parameters(self) -> int:
        """The number of free parameters."""
        k, d = self.means.shape
        return k - 1 + k * d + k * (d if self.is_diagonal else d * (d + 1) // 2)


class Fit(NamedTuple):
    """A fitted mixture, with the mean log-likelihood of a row before each M-step."""

    mixture: Mixture
    log_likelihoods: list[float]
    converged: bool


class _Posterior(NamedTuple):
    """What a mixture with full covariances makes of one block."""

    block: Block
    # (n_rows,): of the observed values.
    log_likelihoods: FloatArray
    # (k, n_rows)
    responsibilities: FloatArray
    # (k, d, n_rows): each row less each mean, with the expectation under that component where a value is missing.
    deviations: FloatArray
    # (k, n_patterns, n_missing, n_missing): covariance of the missing values given the others, if any are.
    uncertainty: FloatArray | None


def _floored(mixture: Mixture, floor: float) -> Mixture:
    """Raise the eigenvalues that are under `floor` to it."""
    if mixture.is_diagonal:
        return mixture._replace(covariances=np.maximum(mixture.covariances, floor))
    floored, least = mixture.covariances.copy(), floor * np.eye(mixture.means.shape[1])
    for covariance in floored:
        # A factorisation that succeeds shows, at a tenth of the cost, that no eigenvalue is too low.
        if lapack.dpotrf(covariance - least, clean=False)[1]:
            values, vectors = np.linalg.eigh(covariance)
            kept = values > floor
            excess = vectors[:, kept] * np.sqrt(values[kept] - floor)
            covariance[:] = excess @ excess.T + least
    return mixture._replace(covariances=floored)


def _normalise(log_joint: FloatArray) -> tuple[FloatArray, FloatArray]:
    peak = log_joint.max(axis=0)
    shares = np.exp(np.maximum(log_joint - peak, _LOG_NEGLIGIBLE))
    total = shares.sum(axis=0)
    return peak + np.log(total), shares / total


def _posteriors(blocks: list[Block], mixture: Mixture) -> Iterator[_Posterior]:
    # With the precision P, the missing part m has the covariance inv(P_mm) and the observed part the determinant
    # det(covariance) det(P_mm). So a pattern costs a solve of the size of what it lacks, not of what it has.
    whiteners = np.array([lapack.dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(mixture.covariances)])
    log_scales = np.log(np.diagonal(whiteners, axis1=1, axis2=2)) - 0.5 * _LOG_2PI
    offsets = (np.log(mixture.weights) + log_scales.sum(axis=1))[:, np.newaxis]
    precisions = whiteners.mT @ whiteners if any(block.missing.size for block in blocks) else None
    for block in blocks:
        deviations = block.values - mixture.means[:, :, np.newaxis]
        log_joint, uncertainty = offsets, None
        if precisions is not None and block.missing.size:
            holes, missing = (slice(None), *block.holes), block.missing
            inner = precisions[:, missing[:, :, np.newaxis], missing[:, np.newaxis]]
            uncertainty = np.linalg.inv(inner)
            deviations[holes] = 0.0
            deviations[holes] = -uncertainty @ (precisions @ deviations)[holes]
            regained = 0.5 * (missing.shape[1] * _LOG_2PI - np.linalg.slogdet(inner)[1])
            log_joint = offsets + regained.repeat(len(block.rows) // len(missing), axis=1)
        white = whiteners @ deviations
        log_joint = log_joint - 0.5 * np.einsum("kdn,kdn->kn", white, white)
        yield _Posterior(block, *_normalise(log_joint), deviations, uncertainty)


class FullRows:
    """A table of shape ``(n_rows, n_features)``, with NaN for missing values, laid out for full covariances."""

    def __init__(self, X: FloatArray, n_components: int) -> None:
        self.n_rows, self.blocks = len(X), split_by_pattern(X, n_components)

    def step(self, mixture: Mixture) -> tuple[float, Mixture]:
        """Return the rows' mean log-likelihood under `mixture`, and the next mixture (Wu et al., eq. 4 to 12)."""
        counts = np.full(len(mixture.weights), _EMPTY_COUNT)
        # Moments are taken about the old means, which keeps their difference accurate.
        shifts, scatter = np.zeros(mixture.means.shape), np.zeros(mixture.covariances.shape)
        total = 0.0
        for block, log_likelihoods, shares, deviations, uncertainty in _posteriors(self.blocks, mixture):
            total += log_likelihoods.sum()
            counts += shares.sum(axis=1)
            shifts += (deviations @ shares[:, :, np.newaxis])[..., 0]
            deviations *= np.sqrt(shares)[:, np.newaxis]
            scatter += deviations @ deviations.mT
            if uncertainty is not None:
                # Missing values also spread about their expectations.
                uncertainty *= shares.reshape(len(shares), len(block.missing), 1, 1, -1).sum(axis=-1)
                cells = block.missing[:, :, np.newaxis] * len(block.values) + block.missing[:, np.newaxis]
                for sums, spread in zip(scatter, uncertainty, strict=True):
                    np.add.at(sums.reshape(-1), cells.ravel(), spread.ravel())
        shifts /= counts[:, np.newaxis]
        covariances = (scatter + scatter.mT) / (2 * counts[:, np.newaxis, np.newaxis])
        covariances -= shifts[:, :, np.newaxis] * shifts[:, np.newaxis]
        return float(total) / self.n_rows, Mixture(counts / counts.sum(), mixture.means + shifts, covariances)

    def infer(self, mixture: Mixture) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each row's log-likelihood, its responsibilities, and the expectations of its missing values."""
        log_likelihoods = np.empty(self.n_rows)
        responsibilities, expected = (np.zeros((self.n_rows, width)) for width in mixture.means.shape)
        for block, log_likelihood, shares, deviations, _ in _posteriors(self.blocks, mixture):
            log_likelihoods[block.rows], responsibilities[block.rows] = log_likelihood, shares.T
            if block.missing.size:
                expected[block.rows] = shares.T @ mixture.means + np.einsum("kn,kdn->nd", shares, deviations)
        return log_likelihoods, responsibilities, expected


class DiagonalRows:
    """The same for diagonal covariances, where a log density is linear in x, its square and whether it is missing."""

    def __init__(self, X: FloatArray) -> None:
        self.n_rows, self.blocks = len(X), []
        for first in range(0, len(X), _DIAGONAL_ROWS):
            x = X[first : first + _DIAGONAL_ROWS].T
            terms = np.empty((2 + int(np.isnan(x).any()), *x.shape))
            terms[0] = x
            if len(terms) > 2:
                terms[2] = missing = np.isnan(terms[0])
                terms[0, missing] = 0.0
            np.square(terms[0], out=terms[1])
            self.blocks.append(terms.reshape(-1, x.shape[1]))

    def _posteriors(self, mixture: Mixture) -> Iterator[tuple[FloatArray, FloatArray]]:
        weights, means, variances = mixture
        constants = -0.5 * (_LOG_2PI + np.log(variances) + means**2 / variances)
        offsets = (np.log(weights) + constants.sum(axis=1))[:, np.newaxis]
        slopes = np.concatenate([means / variances, -0.5 / variances, -constants], axis=1)
        return (_normalise(slopes[:, : len(terms)] @ terms + offsets) for terms in self.blocks)

    def step(self, mixture: Mixture) -> tuple[float, Mixture]:
        """See `FullRows.step`."""
        k, d = mixture.means.shape
        total, counts, moments = 0.0, np.full(k, _EMPTY_COUNT), np.zeros((k, 3 * d))
        for terms, (log_likelihoods, shares) in zip(self.blocks, self._posteriors(mixture), strict=True):
            total += log_likelihoods.sum()
            counts += shares.sum(axis=1)
            moments[:, : len(terms)] += shares @ terms.T
        first, second, lost = (moments / counts[:, np.newaxis]).reshape(k, 3, d).swapaxes(0, 1)
        means = first + lost * mixture.means
        variances = second + lost * (mixture.means**2 + mixture.covariances) - means**2
        return float(total) / self.n_rows, Mixture(counts / counts.sum(), means, variances)

    def infer(self, mixture: Mixture) -> tuple[FloatArray, FloatArray, FloatArray]:
        """See `FullRows.infer`."""
        log_likelihoods, shares = (np.hstack(parts) for parts in zip(*self._posteriors(mixture), strict=True))
        return log_likelihoods, shares.T, shares.T @ mixture.means


def lay_out(X: FloatArray, n_components: int, diagonal: bool) -> FullRows | DiagonalRows:
    """Prepare a table for mixtures of one kind."""
    return DiagonalRows(X) if diagonal else FullRows(X, n_components)


def infer(X: FloatArray, mixture: Mixture) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each row's log-likelihood, its responsibilities, and a table that holds the expectation of each NaN."""
    return lay_out(X, len(mixture.weights), mixture.is_diagonal).infer(mixture)


def fit_mixture(rows: FullRows | DiagonalRows, start: Mixture, floor: float, tol: float, max_iter: int) -> Fit:
    """Iterate until the mean log-likelihood changes by less than `tol`, or `max_iter` times."""
    mixture, converged = _floored(start, floor), False
    history: list[float] = []
    while not converged and len(history) < max_iter:
        log_likelihood, improved = rows.step(mixture)
        mixture, converged = _floored(improved, floor), bool(history) and abs(log_likelihood - history[-1]) < tol
        history.append(log_likelihood)
    return Fit(mixture, history, converged)
