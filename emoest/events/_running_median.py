"""The local level of a series of events."""

import numpy as np
from scipy.ndimage import median_filter

from ..core._typing import FloatArray


def running_median(x: FloatArray, length: int) -> FloatArray:
    """Return the centred median of `length` values, mirrored at the ends; a shorter series gets its own median."""
    return median_filter(x, length, mode="mirror") if len(x) >= length else np.full(len(x), np.median(x))
