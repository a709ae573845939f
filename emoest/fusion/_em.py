"""Expectation-maximisation for a Gaussian mixture over rows with missing values (Ghahramani and Jordan 1994).

The M-step is the exact maximum among covariances whose eigenvalues are at least a floor. Adding a ridge instead would
be no maximum, and could lower the likelihood.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core._typing import FloatArray
from ._patterns import Block

_LOG_2PI = math.log(2 * math.pi)
# Rows credited to every component, so that one that has lost all its own divides by no zero.
_EMPTY_COUNT = 10 * np.finfo(np.float64).eps
# Relative log density below which a component's share is nothing. Subnormal numbers would slow the products down.
_LOG_NEGLIGIBLE = -600.0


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
    """What a mixture makes of one block."""

    block: Block
    # (n_rows,): of the observed values.
    log_likelihoods: FloatArray
    # (k, n_rows)
    responsibilities: FloatArray
    # (k, d, n_rows): each row less each mean, with the expectation under that component where a value is missing.
    deviations: FloatArray
    # (k, n_patterns, n_missing, n_missing): covariance of the missing values given the others, in a full mixture.
    uncertainty: FloatArray | None


def floor_covariances(covariances: FloatArray, floor: float) -> FloatArray:
    """Raise the eigenvalues that are under `floor` to it."""
    if covariances.ndim == 2:
        return np.maximum(covariances, floor)
    floored, least = covariances.copy(), floor * np.eye(covariances.shape[1])
    for covariance in floored:
        # A factorisation that succeeds shows, at a tenth of the cost, that no eigenvalue is too low.
        if lapack.dpotrf(covariance - least, clean=False)[1]:
            values, vectors = np.linalg.eigh(covariance)
            kept = values > floor
            excess = vectors[:, kept] * np.sqrt(values[kept] - floor)
            covariance[:] = excess @ excess.T + least
    return floored


def _normalise(log_joint: FloatArray) -> tuple[FloatArray, FloatArray]:
    peak = log_joint.max(axis=0)
    shares = np.exp(np.maximum(log_joint - peak, _LOG_NEGLIGIBLE))
    total = shares.sum(axis=0)
    return peak + np.log(total), shares / total


def _diagonal_posteriors(blocks: Sequence[Block], mixture: Mixture) -> Iterator[_Posterior]:
    log_scales = -0.5 * (_LOG_2PI + np.log(mixture.covariances))
    offsets = (np.log(mixture.weights) + log_scales.sum(axis=1))[:, np.newaxis]
    halves = -0.5 / mixture.covariances[:, np.newaxis]
    for block in blocks:
        deviations = block.values - mixture.means[:, :, np.newaxis]
        deviations[:, *block.holes] = 0.0
        log_joint = offsets + (halves @ np.square(deviations))[:, 0]
        if block.missing.size:
            log_joint -= log_scales[:, block.missing].sum(axis=2).repeat(len(block.rows) // len(block.missing), axis=1)
        yield _Posterior(block, *_normalise(log_joint), deviations, None)


def _full_posteriors(blocks: Sequence[Block], mixture: Mixture) -> Iterator[_Posterior]:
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


def _posteriors(blocks: Sequence[Block], mixture: Mixture) -> Iterator[_Posterior]:
    return (_diagonal_posteriors if mixture.is_diagonal else _full_posteriors)(blocks, mixture)


def _add_uncertainty(scatter: FloatArray, posterior: _Posterior, variances: FloatArray) -> None:
    """Add the spread that the missing values have about their expectations."""
    missing = posterior.block.missing
    shares = posterior.responsibilities.reshape(len(scatter), len(missing), -1).sum(axis=2)[..., np.newaxis]
    if posterior.uncertainty is None:
        cells, spread = missing, shares * variances[:, missing]
    else:
        cells = missing[:, :, np.newaxis] * scatter.shape[1] + missing[:, np.newaxis]
        spread = shares[..., np.newaxis] * posterior.uncertainty
    for total, part in zip(scatter, spread, strict=True):
        np.add.at(total.reshape(-1), cells.ravel(), part.ravel())


def em_step(blocks: Sequence[Block], mixture: Mixture, floor: float) -> tuple[float, Mixture]:
    """Return the mean log-likelihood of the rows under `mixture`, and the next mixture (Wu et al., eq. 4 to 12)."""
    counts = np.full(len(mixture.weights), _EMPTY_COUNT)
    # Moments are taken about the old means, which keeps their difference accurate.
    shifts, scatter = np.zeros(mixture.means.shape), np.zeros(mixture.covariances.shape)
    total = 0.0
    for posterior in _posteriors(blocks, mixture):
        shares, deviations = posterior.responsibilities, posterior.deviations
        total += posterior.log_likelihoods.sum()
        counts += shares.sum(axis=1)
        shifts += (deviations @ shares[:, :, np.newaxis])[..., 0]
        if mixture.is_diagonal:
            scatter += (np.square(deviations, out=deviations) @ shares[:, :, np.newaxis])[..., 0]
        else:
            deviations *= np.sqrt(shares)[:, np.newaxis]
            scatter += deviations @ deviations.mT
        if posterior.block.missing.size:
            _add_uncertainty(scatter, posterior, mixture.covariances)
    shifts /= counts[:, np.newaxis]
    if mixture.is_diagonal:
        covariances = scatter / counts[:, np.newaxis] - shifts**2
    else:
        covariances = (scatter + scatter.mT) / (2 * counts[:, np.newaxis, np.newaxis])
        covariances -= shifts[:, :, np.newaxis] * shifts[:, np.newaxis]
    improved = Mixture(counts / counts.sum(), mixture.means + shifts, floor_covariances(covariances, floor))
    return float(total) / sum(len(block.rows) for block in blocks), improved


def fit_mixture(blocks: Sequence[Block], start: Mixture, floor: float, tol: float, max_iter: int) -> Fit:
    """Iterate until the mean log-likelihood changes by less than `tol`, or `max_iter` times."""
    mixture = start._replace(covariances=floor_covariances(start.covariances, floor))
    history: list[float] = []
    for _ in range(max_iter):
        log_likelihood, mixture = em_step(blocks, mixture, floor)
        history.append(log_likelihood)
        if len(history) > 1 and abs(history[-1] - history[-2]) < tol:
            return Fit(mixture, history, True)
    return Fit(mixture, history, False)


def infer(blocks: Sequence[Block], mixture: Mixture) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each row's log-likelihood, its responsibilities, and its values with expectations for those missing."""
    n_rows = sum(len(block.rows) for block in blocks)
    log_likelihoods = np.empty(n_rows)
    responsibilities, values = (np.empty((n_rows, width)) for width in mixture.means.shape)
    for block, log_likelihood, shares, deviations, _ in _posteriors(blocks, mixture):
        log_likelihoods[block.rows], responsibilities[block.rows] = log_likelihood, shares.T
        if block.missing.size:
            values[block.rows] = shares.T @ mixture.means + np.einsum("kn,kdn->nd", shares, deviations)
        else:
            values[block.rows] = block.values.T
    return log_likelihoods, responsibilities, values
