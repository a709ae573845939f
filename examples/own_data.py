"""
Your own data
=============

A manifest lists the files with their subjects, labels and times. This script writes a small study of simulated CSV
files, and scores it as ``emoest evaluate manifest.csv --calibration unlabelled --out out/`` would. The score says
nothing about people.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from emoest import evaluate
from emoest.datasets import load_manifest, make_cohort
from emoest.pipelines import make_default_pipeline

trials, _, _ = make_cohort(4, modalities=["ecg"], duration=30.0, window=None, random_state=0)

with TemporaryDirectory() as folder:
    # Stand in for a device: a file for each trial, with a time and an ECG column.
    for recording in trials.recordings:
        ecg = recording.signals["ecg"]
        columns = {"Time [s]": np.arange(ecg.data.shape[1]) / ecg.sfreq, "ECG [mV]": ecg.data[0].round(3)}
        pd.DataFrame(columns).to_csv(Path(folder, f"{recording.name}.csv"), index=False)
    meta = trials.meta
    manifest = pd.DataFrame(
        {"file": meta["recording"] + ".csv", "subject": meta["subject"], "label": meta["condition"]}
    )
    manifest.to_csv(Path(folder, "manifest.csv"), index=False)

    X, y, groups = load_manifest(Path(folder, "manifest.csv"), window=10.0)

result = evaluate(make_default_pipeline(X.modalities, "unlabelled"), X, y)
print(f"Simulated data.\n{result.summary()}")
