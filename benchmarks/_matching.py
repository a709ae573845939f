"""Score detected events against labelled ones."""

from collections.abc import Iterable

import numpy as np

from emoest.core._typing import FloatArray, IntArray

Events = FloatArray | IntArray


def match_events(labelled: Events, detected: Events, tolerance: float) -> IntArray:
    """Pair two sorted series one to one, at most `tolerance` apart; return the indices, of shape ``(n_pairs, 2)``.

    Taking the earliest possible partner gives the largest possible number of pairs.
    """
    truth, found = labelled.tolist(), detected.tolist()
    pairs = []
    i = j = 0
    while i < len(truth) and j < len(found):
        if abs(truth[i] - found[j]) <= tolerance:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif truth[i] < found[j]:
            i += 1
        else:
            j += 1
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def pooled_scores(recordings: Iterable[tuple[Events, Events]], tolerance: float) -> dict[str, float]:
    """Return F1 in per cent, and the numbers of missed and false events, over ``(labelled, detected)`` pairs."""
    hits = missed = false = 0
    for labelled, detected in recordings:
        n_pairs = len(match_events(labelled, detected, tolerance))
        hits += n_pairs
        missed += len(labelled) - n_pairs
        false += len(detected) - n_pairs
    return {"F1": 200 * hits / max(2 * hits + missed + false, 1), "missed": missed, "false": false}
