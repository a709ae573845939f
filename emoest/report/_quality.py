"""The signal quality of a data set, as the report's tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import Recording, Trials
from ..features._quality_summary import summarize_quality

# Beyond these, recordings are sampled, so that the report adds only seconds to a run.
_MOST_SAMPLES = 60_000_000
_MOST_RECORDINGS = 200
# Rows in more stretches than this are judged from the first to the last, with the time between them.
_MOST_STRETCHES = 8
# Limits above and below which a channel is listed. They choose what is shown, and change no score.
POOR_SHARE = 0.2
POOR_HEART_QUALITY = 0.5
# These sensors hold one value while the wearer rests, so they are listed as flat only if they hardly ever change.
_OFTEN_STILL = ("acc", "gyro", "temp")
_DEAD_SHARE = 0.95
_SHARES = ["gaps", "flat", "clipped"]
_MEASURES = [*_SHARES, "heart_quality"]
_TITLES = {
    "modality": "Signal",
    "gaps": "Missing (%)",
    "flat": "Flat (%)",
    "clipped": "Clipped (%)",
    "heart_quality": "Heart quality (%)",
}


class Quality(NamedTuple):
    """Means by modality, the poor channels from the worst, and how many recordings were looked at."""

    means: pd.DataFrame
    poor: pd.DataFrame
    n_checked: int


def _spread_sample(recordings: Sequence[Recording]) -> list[int]:
    """Return the positions of evenly spread recordings, as many as the limits allow."""
    total = sum(signal.n_channels * signal.n_times for item in recordings for signal in item.signals.values())
    count = np.clip(len(recordings) * _MOST_SAMPLES // max(total, 1), 1, min(len(recordings), _MOST_RECORDINGS))
    return np.linspace(0, len(recordings) - 1, count).round().astype(int).tolist()


def _summarize_rows(rows: Trials) -> pd.DataFrame:
    """Summarise one recording over the time that its rows cover, weighting each stretch by its length."""
    _, starts, stops = rows._coverage()
    if len(starts) > _MOST_STRETCHES:
        starts, stops = starts[:1], stops[-1:]
    parts = [summarize_quality(rows.recordings[0].crop(*span)) for span in zip(starts, stops, strict=True)]
    values = np.ma.masked_invalid([part[_MEASURES].to_numpy() for part in parts])
    parts[0][_MEASURES] = np.ma.filled(np.ma.average(values, axis=0, weights=stops - starts), np.nan)
    return parts[0]


def survey_quality(X: Trials) -> Quality | None:
    """Summarise the channels over the time that the rows cover, or return None if X holds only events."""
    if not (found := [(item, rows) for item, rows in X._by_recording() if item.signals]):
        return None
    tables = []
    for position in _spread_sample([item for item, _ in found]):
        item, rows = found[position]
        name = item.name or (f"#{position}" if item.subject is None else f"{item.subject} #{position}")
        tables.append(_summarize_rows(X[rows]).assign(Recording=name))
    table = pd.concat(tables, ignore_index=True)
    heart = table["heart_quality"]
    measures = _MEASURES if heart.notna().any() else _SHARES
    at_rest = table["modality"].isin(_OFTEN_STILL) & (table["flat"] < _DEAD_SHARE)
    worst_share = table[_SHARES].assign(flat=table["flat"].mask(at_rest)).max(axis=1)
    badness = np.fmax(worst_share, 1 - heart)[(worst_share > POOR_SHARE) | (heart < POOR_HEART_QUALITY)]
    table[measures] *= 100
    means = table.groupby("modality", sort=False)[measures].mean().reset_index()
    poor = table.loc[badness.sort_values(ascending=False, kind="stable").index]
    poor = poor.assign(Channel=poor["modality"] + " " + poor["channel"])[["Recording", "Channel", *measures]]
    return Quality(means.rename(columns=_TITLES), poor.rename(columns=_TITLES), len(tables))
