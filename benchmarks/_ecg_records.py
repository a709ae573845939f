"""Read the labelled ECG on which beat detectors are scored."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from emoest.core._typing import BoolArray, FloatArray, IntArray

MITDB_SFREQ = 360.0  # Hz
TOLERANCE = 0.15  # s
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Record(NamedTuple):
    """ECG of shape ``(n_leads, n_times)``, its labelled beats, and the mask of samples that are scored."""

    leads: FloatArray
    beats: IntArray
    scored: BoolArray


def read_mitdb(path: Path) -> Record:
    """Read an MIT-BIH record, given without suffix. Ventricular flutter is not scored."""
    leads = np.ascontiguousarray(wfdb.rdrecord(str(path)).p_signal.T)
    labels = wfdb.rdann(str(path), "atr")
    scored = np.ones(leads.shape[1], dtype=bool)
    for sample, symbol in zip(labels.sample, labels.symbol, strict=True):
        if symbol in ("[", "]"):
            scored[sample:] = symbol == "]"
    beats = labels.sample[np.isin(labels.symbol, _BEAT_SYMBOLS)]
    return Record(leads, beats[scored[beats]], scored)


def read_nstdb(path: Path) -> Record:
    """Read an excerpt of the noise stress test, given without suffix."""
    ecg = np.loadtxt(f"{path}.csv")
    return Record(ecg[None], np.loadtxt(f"{path}_beats.csv", dtype=np.intp), np.ones(len(ecg), dtype=bool))
