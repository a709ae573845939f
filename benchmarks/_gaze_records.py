"""The labelled gaze recordings of Andersson et al. (2017), and their score."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from sklearn.metrics import cohen_kappa_score

from emoest.core._typing import FloatArray
from emoest.preprocessing import pixels_to_degrees

SCREEN_SIZE, RESOLUTION, DISTANCE = (0.38, 0.30), (1024, 768), 0.67  # m, px, m
CODES = np.array(["none", "fixation", "saccade", "oscillation", "pursuit", "blink", "undefined"])
SCORED = ("fixation", "saccade", "oscillation", "blink")


class Record(NamedTuple):
    """One recording, with the labels of both coders."""

    name: str
    pixels: FloatArray
    degrees: FloatArray
    sfreq: float
    coder_mn: np.ndarray
    coder_ra: np.ndarray


def read_lund(folder: Path) -> list[Record]:
    """Read every recording. The rate comes from the timestamps, as one header is wrong."""
    records = []
    for path in sorted(folder.glob("*_MN.mat")):
        mn, ra = (loadmat(folder / path.name.replace("_MN", coder))["ETdata"]["pos"][0, 0] for coder in ("_MN", "_RA"))
        pixels = np.where(mn[:, 3:5].any(axis=1), mn[:, 3:5].T, np.nan)
        degrees = pixels_to_degrees(pixels, SCREEN_SIZE, RESOLUTION, DISTANCE)
        sfreq = float(round(1e6 / np.median(np.diff(mn[:, 0])), -1))
        labels = (CODES[table[:, 5].astype(int)] for table in (mn, ra))
        records.append(Record(path.name[:4], pixels, degrees, sfreq, *labels))
    return records


def kappas(truth: list[np.ndarray], found: list[np.ndarray], labels: tuple[str, ...] = SCORED) -> dict[str, float]:
    """Return Cohen's kappa of each label against the rest, over the pooled samples."""
    pooled = np.concatenate(truth), np.concatenate(found)
    return {label: cohen_kappa_score(pooled[0] == label, pooled[1] == label) for label in labels}
