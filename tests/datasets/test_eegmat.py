import shutil

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from emoest.datasets import load_eegmat
from tests.io.edf_files import wave, write

SFREQ = 100


def padded(duration, held, zeros, seed):
    x = wave(SFREQ, duration, seed=seed)
    return np.concatenate([x, np.full(round(held * SFREQ), x[-1]), np.zeros(round(zeros * SFREQ))])


def write_file(path, duration, held=1.0, zeros=1.0, dead_ecg=False):
    labels = ["EEG Fp1", "EEG Cz", "EEG A2-A1", "ECG ECG"]
    data = [padded(duration, held, zeros, seed) for seed in range(4)]
    data[-1] *= not dead_ecg
    write(path, [(label, SFREQ, "uV", x) for label, x in zip(labels, data, strict=True)])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "1.0.0").mkdir()
    for subject in ("00", "07"):
        write_file(tmp_path / "1.0.0" / f"Subject{subject}_1.edf", 30)
        write_file(tmp_path / "1.0.0" / f"Subject{subject}_2.edf", 10)
    return tmp_path


def test_windows_carry_their_files_label_and_subject(folder):
    X, y, groups = load_eegmat(folder)
    assert y.tolist() == [0, 0, 0, 1] * 2
    assert groups.tolist() == ["Subject00"] * 4 + ["Subject07"] * 4
    assert X.meta["condition"].tolist()[2:4] == ["rest", "arithmetic"]
    assert X.recordings[0].signals["eeg"].channels == ("Fp1", "Cz")
    assert len(load_eegmat(folder, 10.0, 5.0)[0]) == 2 * (5 + 1)
    assert load_eegmat(folder, modalities="ecg")[0].modalities == ("ecg",)


@pytest.mark.parametrize(("duration", "held", "zeros"), [(10.5, 0.6, 0.9), (10.98, 1.0, 0.02), (11, 1, 0), (12, 0, 0)])
def test_padding_is_left_out_and_nothing_else(tmp_path, duration, held, zeros):
    write_file(tmp_path / "Subject00_1.edf", duration, held, zeros)
    X, _, _ = load_eegmat(tmp_path, window=None)
    assert_allclose(X.to_array("ecg")[0, 0], wave(SFREQ, duration, seed=3), atol=0.01)


def test_a_dead_lead_is_kept(tmp_path):
    write_file(tmp_path / "Subject00_1.edf", 10, dead_ecg=True)
    assert load_eegmat(tmp_path, None, modalities="ecg")[0].durations.tolist() == [10]


def test_the_baseline_is_the_start_of_each_rest(folder):
    X, _, _ = load_eegmat(folder, baseline=20.0)
    assert X.overlaps(X.baseline).tolist() == [True, True, False, False] * 2
    assert load_eegmat(folder)[0].baseline.durations.tolist() == [30, 30]
    assert load_eegmat(folder, baseline=None)[0].baseline is None


@pytest.mark.parametrize("name", ["absent", ""])
def test_a_missing_corpus_says_where_to_get_it(tmp_path, name):
    with pytest.raises(FileNotFoundError, match=r"physionet\.org/content/eegmat"):
        load_eegmat(tmp_path / name)


def test_two_copies_are_refused(folder):
    shutil.copytree(folder / "1.0.0", folder / "copy")
    with pytest.raises(ValueError, match="same recording"):
        load_eegmat(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modalities": ["eda"]}, "no modality 'eda'"),
        ({"modalities": []}, "empty"),
        ({"window": -1}, "window=-1"),
        ({"window": 31}, r"longest trial \(30 s\)"),
        ({"window": None, "step": 1}, "needs a window"),
        ({"baseline": 0}, "baseline=0"),
    ],
)
def test_a_wrong_call_is_named(folder, options, message):
    with pytest.raises(ValueError, match=f"load_eegmat: .*{message}"):
        load_eegmat(folder, **options)


def test_real_files_agree_with_edfio_up_to_their_padding(real_data):
    X, y, groups = load_eegmat(real_data("eegmat"), window=None)
    assert len(y) == 2 * len(set(groups)) == len(list(real_data("eegmat").glob("*.edf")))
    for recording in X.recordings:
        file = edfio.read_edf(real_data("eegmat") / f"{recording.name}.edf")
        eeg, ecg = recording.signals["eeg"], recording.signals["ecg"]
        assert eeg.n_channels == 19
        assert np.abs(ecg.data[0] - file.get_signal("ECG ECG").data[: ecg.n_times]).max() < 1e-9
        assert len(np.unique(file.get_signal("EEG Cz").digital[eeg.n_times :])) == 2
        assert (eeg.data[:, -1] != eeg.data[:, -2]).any()


def test_subjects_are_chosen_by_name_or_number(folder):
    assert (
        set(load_eegmat(folder, subjects=7)[2]) == set(load_eegmat(folder, subjects=["Subject07"])[2]) == {"Subject07"}
    )
    with pytest.raises(ValueError, match="no subject 3"):
        load_eegmat(folder, subjects=3)
