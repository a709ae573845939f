"""The labelled blink recording, and semi-simulated EEG made by adding its blinks to resting EEG."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, resample_poly, sosfiltfilt
from scipy.signal.windows import tukey

from emoest.core._typing import FloatArray
from emoest.io import read_recording

BLINK_SFREQ, REST_SFREQ = 100, 500  # Hz
_TOLERANCE = 0.1  # s
_BEFORE, _AFTER = 0.3, 0.9  # s around a label's onset
_FIRST, _EVERY = 2, 4  # s


def band_pass(x: FloatArray, low: float, high: float, sfreq: float = REST_SFREQ) -> FloatArray:
    """Filter with scipy, so that the reference owes nothing to the code that is scored."""
    return sosfiltfilt(butter(4, [low, high], "bandpass", fs=sfreq, output="sos"), x)


def read_blinks(folder: Path) -> tuple[FloatArray, FloatArray]:
    """Return the frontal channel in uV, and the start and stop in seconds of each labelled blink."""
    import mne

    eeg = mne.io.read_raw_fif(folder / "ear_eog_raw.fif", verbose="error").get_data("EEG-E8")[0] * 1e6
    labels = pd.read_csv(folder / "blinks.csv")
    return eeg, np.column_stack([labels.onset_s, labels.onset_s + labels.duration_s])


def score_blinks(times: FloatArray, labels: FloatArray) -> dict[str, float]:
    """Return F1 in per cent and the errors. A detection within 0.1 s of a labelled interval is a hit, once each."""
    free = np.ones(len(times), dtype=bool)
    for start, stop in labels:
        free[np.flatnonzero(free & (times >= start - _TOLERANCE) & (times <= stop + _TOLERANCE))[:1]] = False
    hits = int((~free).sum())
    return {"F1": 200 * hits / (len(times) + len(labels)), "missed": len(labels) - hits, "false": len(times) - hits}


def read_rest(folder: Path) -> tuple[FloatArray, list[str]]:
    """Return the first minute of the rest files, as ``(n_files, n_channels, n_times)``, and the names, Fp1 first."""
    signals = [read_recording(file).signals["eeg"] for file in sorted(folder.glob("Subject*_1.edf"))]
    names = ["Fp1", *(name for name in signals[0].channels if name not in ("Fp1", "A2-A1"))]
    return np.array([signal.pick(names).data[:, : 60 * REST_SFREQ] for signal in signals]), names


def blink_trains(eeg: FloatArray, labels: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Return rows of `shape` at `REST_SFREQ` with a real blink, drawn at random from `labels`, every 4 s."""
    slow = resample_poly(band_pass(eeg, 0.3, 10, BLINK_SFREQ), REST_SFREQ, BLINK_SFREQ)
    length = round((_BEFORE + _AFTER) * REST_SFREQ)
    rng, trains = np.random.default_rng(0), np.zeros(shape)
    for train in trains:
        for at in range(_FIRST * REST_SFREQ, len(train) - length, _EVERY * REST_SFREQ):
            first = round((rng.choice(labels[:, 0]) - _BEFORE) * REST_SFREQ)
            train[at : at + length] = slow[first : first + length] * tukey(length, 0.3)
    return trains


def removal_error(output: FloatArray, clean: FloatArray) -> float:
    """Return the SD of `output` less the 3-30 Hz band of `clean`, over the SD of that band, averaged over rows."""
    wanted = band_pass(clean, 3, 30)
    return float(np.mean((output - wanted).std(axis=-1) / wanted.std(axis=-1)))
