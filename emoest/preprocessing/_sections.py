"""Run a recursive filter, given as second-order sections, over signals with gaps."""

import math
from dataclasses import dataclass
from typing import Self

import numba
import numpy as np

from ..core._signal import freeze
from ..core._typing import FloatArray, IntArray
from ._stretches import apply_centred, as_kernel_input, extend, find_stretches

# Sections in one sweep. Their states stay in registers, and the processor overlaps their recursions.
_SWEEP = 4
# The padding lasts until the slowest pole has rung down to this share of its amplitude.
_RING_DOWN = 1e-3
# In a flat stretch the states decay into subnormal numbers, which are many times slower to compute with. So every
# _FLUSH_EVERY samples, states below _NEGLIGIBLE are set to zero.
_FLUSH_EVERY = 512
_NEGLIGIBLE = 1e-150
# A gain at 0 Hz this close to 0 or 1 differs from it by rounding only.
_GAIN_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Cascade:
    """A filter design, laid out for the kernel."""

    sweeps: FloatArray  # (n_sweeps, _SWEEP, 5): b0, b1, b2, a1, a2
    ringing: int  # samples
    passes_offset: bool
    offset_gain: float

    @classmethod
    def from_sections(cls, sos: FloatArray, passes_offset: bool) -> Self:
        """Lay out scipy's ``(n_sections, 6)``; `passes_offset` tells whether 0 Hz is in the pass band."""
        radius = max(np.abs(np.roots(section[3:])).max() for section in sos)
        if not radius < 1:
            raise ValueError("the filter is unstable")
        rows = np.tile([1.0, 0, 0, 0, 0], (math.ceil(len(sos) / _SWEEP) * _SWEEP, 1))
        rows[: len(sos)] = sos[:, [0, 1, 2, 4, 5]]
        ringing = 2 * len(sos) + math.ceil(math.log(_RING_DOWN) / math.log(max(radius, _RING_DOWN)))
        gain = float(np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)))
        if abs(gain - passes_offset) < _GAIN_TOLERANCE:
            gain = float(passes_offset)
        return cls(freeze(rows.reshape(-1, _SWEEP, 5)), ringing, passes_offset, gain)


def filter_sections(data: FloatArray, cascade: Cascade, causal: bool) -> FloatArray:
    """Filter each gap-free stretch of ``(n_channels, n_times)``: forwards if `causal`, else forwards and backwards."""

    def run(block: FloatArray) -> FloatArray:
        stretches = find_stretches(block)
        lengths = stretches[:, 2] - stretches[:, 1]
        out = (
            np.empty(block.shape, block.dtype)
            if lengths.sum() == block.size
            else np.full(block.shape, np.nan, block.dtype)
        )
        longest = int(lengths.max(initial=0))
        pad = 0 if causal else min(cascade.ringing, longest)
        design = cascade.sweeps, cascade.offset_gain, cascade.passes_offset
        _filter(as_kernel_input(block), stretches, *design, causal, pad, np.empty(longest + 2 * pad), out)
        return out

    if cascade.offset_gain == cascade.passes_offset:
        return run(data)
    # A Chebyshev filter of even order has its ripple at 0 Hz, and would scale or leak the offset.
    return apply_centred(run, data, keep=cascade.passes_offset, causal=causal)


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _section(c: tuple[float, ...], x: float, u: float, v: float) -> tuple[float, float, float]:
    """Take one step in transposed direct form II; return the output and the two new states."""
    y = c[0] * x + u
    return y, (c[1] * x + v) - c[3] * y, c[2] * x - c[4] * y


@numba.njit(cache=True, nogil=True)
def _flush(u: float, v: float) -> tuple[float, float]:
    return (0.0, 0.0) if abs(u) + abs(v) < _NEGLIGIBLE else (u, v)


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _sweep(k: FloatArray, x: FloatArray, level: float) -> None:
    """Replace `x` with the response of four sections, at rest, to ``x - level``."""
    c0 = k[0, 0], k[0, 1], k[0, 2], k[0, 3], k[0, 4]
    c1 = k[1, 0], k[1, 1], k[1, 2], k[1, 3], k[1, 4]
    c2 = k[2, 0], k[2, 1], k[2, 2], k[2, 3], k[2, 4]
    c3 = k[3, 0], k[3, 1], k[3, 2], k[3, 3], k[3, 4]
    u0 = v0 = u1 = v1 = u2 = v2 = u3 = v3 = 0.0
    for first in range(0, len(x), _FLUSH_EVERY):
        block = x[first : first + _FLUSH_EVERY]
        for i in range(len(block)):
            y, u0, v0 = _section(c0, block[i] - level, u0, v0)
            y, u1, v1 = _section(c1, y, u1, v1)
            y, u2, v2 = _section(c2, y, u2, v2)
            block[i], u3, v3 = _section(c3, y, u3, v3)
        u0, v0 = _flush(u0, v0)
        u1, v1 = _flush(u1, v1)
        u2, v2 = _flush(u2, v2)
        u3, v3 = _flush(u3, v3)


@numba.njit(cache=True, nogil=True)
def _filter(
    data: FloatArray,
    stretches: IntArray,
    sweeps: FloatArray,
    offset_gain: float,
    passes_offset: bool,
    causal: bool,
    max_pad: int,
    work: FloatArray,
    out: FloatArray,
) -> None:
    """Filter into `out`. Each pass starts at rest on a level, which bypasses the recursion."""
    for row in range(len(stretches)):
        channel, start, stop = stretches[row, 0], stretches[row, 1], stretches[row, 2]
        n = stop - start
        pad = min(max_pad, n - 1)
        # An odd reflection shifts the level by twice the noise on the end sample, and a high-pass would ring with it.
        extend(data[channel, start:stop], pad, passes_offset, work)
        level = work[0]
        if not passes_offset:
            for i in range(1, pad + 1):
                level += work[i]
            level /= pad + 1
        offset = offset_gain * (data[channel, start] + level)
        for sweep in range(len(sweeps)):
            _sweep(sweeps[sweep], work[0 : n + 2 * pad : 1], level if sweep == 0 else 0.0)
        if not causal:
            backwards = work[pad : n + 2 * pad][::-1]
            level = backwards[0] if passes_offset else 0.0
            offset = offset_gain * (offset + level)
            for sweep in range(len(sweeps)):
                _sweep(sweeps[sweep], backwards, level if sweep == 0 else 0.0)
        source, target = work[pad : pad + n], out[channel, start:stop]
        for i in range(n):
            target[i] = source[i] + offset
