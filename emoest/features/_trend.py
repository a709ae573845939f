"""The straight line through a slow signal."""

import numpy as np

from ..core._typing import FloatArray


def slope_per_minute(x: FloatArray, sfreq: float) -> FloatArray:
    """Return the least-squares slope along the last axis, in units a minute, over the samples that are not NaN."""
    known = np.isfinite(x)
    count = known.sum(axis=-1, keepdims=True)
    minutes = known * np.arange(x.shape[-1]) / (60 * sfreq)
    minutes = known * (minutes - minutes.sum(axis=-1, keepdims=True) / count)
    return np.nansum(minutes * (x - np.nansum(x, axis=-1, keepdims=True) / count), axis=-1) / (minutes**2).sum(axis=-1)
