"""Split skin conductance into its level and its responses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d, uniform_filter1d

from ..core._gaps import finite_runs
from ..core._typing import FloatArray
from ..events._input import check_channel

MIN_SFREQ = 2.0  # Hz

_WORKING_SFREQ = 16.0  # Hz; faster signals are averaged down to between this and twice this
SMOOTHING = 0.2  # s, the SD of a Gaussian, which unlike a sharp filter cannot ring and so make a response
_TONIC_WINDOW = 20.0  # s; a response has all but ended by then
_TONIC_SMOOTHING = 4.0  # s


class Conductance(NamedTuple):
    """The parts of a signal at the working rate, NaN in gaps. Sample ``i`` is at ``offset + i / sfreq`` seconds."""

    raw: FloatArray
    tonic: FloatArray
    phasic: FloatArray
    sfreq: float
    offset: float


def decompose_eda(eda: ArrayLike, sfreq: float) -> tuple[FloatArray, FloatArray]:
    """Split electrodermal activity into its tonic level and its phasic responses.

    The level is the smoothed lower envelope: what is left when all that rises and falls within 20 s is cut away (a
    morphological opening). Unlike a low-pass filter it does not rise with the responses, nor dip around them.

    Parameters
    ----------
    eda : array-like of shape (n_times,)
        Skin conductance in any unit; NaN marks a gap.
    sfreq : float
        Sampling rate in Hz, 2 or more.

    Returns
    -------
    tonic, phasic : ndarray of shape (n_times,)
        They add up to `eda`, and have its gaps.

    Examples
    --------
    >>> time = np.arange(240) / 4
    >>> tonic, phasic = decompose_eda(2 + 0.5 * np.exp(-(((time - 30) / 2) ** 2)), sfreq=4)
    >>> print(tonic.max().round(2), phasic.max().round(2))
    2.0 0.5
    """
    x = check_channel("decompose_eda", eda, sfreq, min_sfreq=MIN_SFREQ)
    tonic = np.full(len(x), np.nan)
    for start, stop in finite_runs(x):
        parts = split_conductance(x[start:stop], float(sfreq))
        times = parts.offset + np.arange(len(parts.tonic)) / parts.sfreq
        tonic[start:stop] = np.interp(np.arange(stop - start) / sfreq, times, parts.tonic)
    return tonic, x - tonic


def split_conductance(x: FloatArray, sfreq: float) -> Conductance:
    """Average a signal down to the working rate, and split each stretch between gaps."""
    factor = max(min(int(sfreq // _WORKING_SFREQ), len(x)), 1)
    with np.errstate(invalid="ignore"):
        raw = x[: len(x) // factor * factor].reshape(-1, factor).mean(axis=1, dtype=np.float64)
    rate = sfreq / factor
    tonic, phasic = np.full((2, len(raw)), np.nan)
    for start, stop in finite_runs(raw):
        smooth = gaussian_filter1d(raw[start:stop], SMOOTHING * rate, mode="nearest")
        tonic[start:stop] = _lower_envelope(smooth, rate)
        phasic[start:stop] = smooth - tonic[start:stop]
    return Conductance(raw, tonic, phasic, rate, (factor - 1) / 2 / sfreq)


def _lower_envelope(x: FloatArray, sfreq: float) -> FloatArray:
    window = round(_TONIC_WINDOW * sfreq) | 1
    # Holding the end values keeps a trend that runs into an end in the level.
    opened = maximum_filter1d(minimum_filter1d(np.pad(x, window, mode="edge"), window), window)
    return np.minimum(uniform_filter1d(opened, round(_TONIC_SMOOTHING * sfreq) | 1)[window:-window], x)
