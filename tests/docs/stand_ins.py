"""Small generated files, under the names that the manual's code reads."""

import io
import shutil

import pandas as pd
from edfio import Edf, EdfSignal

from emoest.datasets import make_cohort
from tests.datasets.layouts import write_dreamer, write_seed_iv, write_wesad_ecg
from tests.docs.pages import blocks, read


def _write_edf(file, seconds, seed):
    X, _, _ = make_cohort(1, modalities=["ecg", "eeg"], n_trials=2, duration=seconds, sfreq=128.0, random_state=seed)
    ecg, eeg = (X.recordings[0].signals[name].data[0] for name in ("ecg", "eeg"))
    file.parent.mkdir(parents=True, exist_ok=True)
    signals = [("ECG", ecg, "mV"), ("EEG Fp1", eeg, "uV")]
    Edf([EdfSignal(data.copy(), 128, label=name, physical_dimension=unit) for name, data, unit in signals]).write(file)


def _write_study(folder):
    """Write the manifest that the manual prints, and the files that it names."""
    manifest = blocks(read("docs/own-data.md"))[0].text
    rows = pd.read_csv(io.StringIO(manifest))
    for seed, (file, seconds) in enumerate((rows["onset"] + rows["duration"]).groupby(rows["file"]).max().items()):
        _write_edf(folder / "study" / file, float(seconds), seed)
    (folder / "study" / "manifest.csv").write_text(manifest)


def _write_seed_iv(folder):
    write_seed_iv(folder / "SEED_IV")
    for file in list(folder.rglob("1_*.mat")):
        shutil.copy(file, file.with_name(f"2{file.name[1:]}"))


_WRITERS = {
    "study/": _write_study,
    "new.edf": lambda folder: _write_edf(folder / "new.edf", 30.0, seed=99),
    "DREAMER.mat": lambda folder: write_dreamer(folder, n_subjects=2, valence=(1, 5), seconds=25, beats=True),
    "WESAD/": write_wesad_ecg,
    "SEED_IV/": _write_seed_iv,
}


def write_stand_ins(folder, code):
    """Write those that `code` names."""
    for name, write in _WRITERS.items():
        if name in code:
            write(folder)
