"""The stretches between gaps, and how the filters continue them past their ends."""

from collections.abc import Callable

import numba
import numpy as np

from ..core._gaps import apply_between_gaps, true_runs
from ..core._typing import FloatArray, IntArray


def find_stretches(data: FloatArray) -> IntArray:
    """Return the channel, start and stop of each gap-free stretch of ``(n_channels, n_times)``, a row each."""
    n_channels, n_times = data.shape
    # The extra column ends each channel's last run, so that all channels are searched at once.
    finite = np.zeros((n_channels, n_times + 1), dtype=bool)
    np.isfinite(data, out=finite[:, :-1])
    runs = true_runs(finite.ravel())
    channels = runs[:, :1] // (n_times + 1)
    return np.hstack([channels, runs - channels * (n_times + 1)])


def as_kernel_input(data: FloatArray) -> FloatArray:
    """Return the samples contiguous and read-only, so that numba compiles one kernel for each precision."""
    view = np.ascontiguousarray(data).view()
    view.flags.writeable = False
    return view


def apply_centred(
    function: Callable[[FloatArray], FloatArray], data: FloatArray, keep: bool, causal: bool
) -> FloatArray:
    """Filter each stretch without its offset, and add that back if `keep`, so that a constant comes out exact.

    The offset is the mean, or the first sample for a causal filter.
    """

    def centred(stretch: FloatArray) -> FloatArray:
        offset = stretch[:, :1].astype(np.float64)
        if not causal:
            offset += (stretch - offset).mean(axis=1, keepdims=True)
        filtered = function(stretch - offset)
        return filtered + offset if keep else filtered

    return apply_between_gaps(centred, data).astype(data.dtype, copy=False)


@numba.njit(cache=True, nogil=True)
def extend(x: FloatArray, pad: int, odd: bool, work: FloatArray) -> None:
    """Write ``x - x[0]`` to `work`, with `pad` reflected samples on either side.

    An odd reflection, through the end sample, continues the level and the slope; an even one is a mirror image. A pad
    longer than `x` reflects again what was reflected.
    """
    n = len(x)
    origin = np.float64(x[0])
    body = work[pad : pad + n]
    for i in range(n):
        body[i] = x[i] - origin
    last = pad + n - 1
    sign, lift = (-1.0, 2 * work[last]) if odd else (1.0, 0.0)
    for i in range(1, pad + 1):
        work[pad - i] = sign * work[pad + i] if n > 1 else 0.0
        work[last + i] = lift + sign * work[last - i]
