"""Which of a file's signals the default pipeline is given."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from emoest import Trials
from emoest.cli import main
from emoest.pipelines._registry import make_by_name


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    """Noise for EEG, and a digital line that holds the label."""
    folder, rng, rows = tmp_path_factory.mktemp("study"), np.random.default_rng(0), []
    for person in range(4):
        for label in range(2):
            noise = rng.normal(size=(3, 2560))
            columns = {"Fp1": noise[0], "Battery": 90 + noise[1], "Digital": 5 * label + 0.1 * noise[2]}
            pd.DataFrame({"time": np.arange(2560) / 128, **columns}).to_csv(
                folder / f"{person}{label}.csv", index=False
            )
            rows.append((f"{person}{label}.csv", person, label))
    pd.DataFrame(rows, columns=["file", "subject", "label"]).to_csv(folder / "manifest.csv", index=False)
    return folder / "manifest.csv"


def evaluate(manifest, out, *options):
    done = CliRunner().invoke(main, ["evaluate", str(manifest), "--window", "2", "--out", str(out), *options])
    assert done.exit_code == 0, done.output
    return json.loads((out / "results.json").read_text())["mean"]["balanced_accuracy"], done.stderr


def test_a_line_that_holds_the_label_is_left_out_unless_it_is_named(manifest, tmp_path):
    score, said = evaluate(manifest, tmp_path / "plain")
    assert score < 0.7
    assert "Left out battery, digital" in said
    score, said = evaluate(manifest, tmp_path / "named", "--modalities", "eeg,digital")
    assert score > 0.9
    assert "Left out" not in said


def signals(*names):
    return Trials.from_arrays({name: np.ones((2, 100)) for name in names}, 100.0)


def test_a_modality_is_known_by_a_word_of_its_name():
    X = signals("chest_eda", "eeg_500hz", "emg", "ecg_quality", "marker")
    with pytest.warns(UserWarning, match="Left out ecg_quality, marker:"):
        pipeline = make_by_name("default", X, None, 0, chosen=False)
    assert pipeline["features"].modalities == ["chest_eda", "eeg_500hz", "emg"]


def test_with_no_known_signal_the_user_must_choose():
    with pytest.raises(ValueError, match="--modalities: none of battery"):
        make_by_name("default", signals("battery"), None, 0, chosen=False)
