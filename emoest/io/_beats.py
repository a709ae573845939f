"""Heartbeats from the intervals that a device reports."""

import numpy as np

from ..core._typing import FloatArray

BEATS = "beats"


def beats_from_ends(ends: FloatArray, intervals: FloatArray) -> FloatArray:
    """Return beat times from the end and the length of each interval, in seconds.

    An interval that does not start at the end of the one before brings its own first beat.
    """
    starts = ends - intervals
    detached = np.append(True, starts[1:] - ends[:-1] > _SAME_BEAT_S)
    return np.sort(np.concatenate([starts[detached], ends]))


# Times closer than this are one beat: no heart beats twice in it.
_SAME_BEAT_S = 0.1
