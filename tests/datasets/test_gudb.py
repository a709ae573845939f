import numpy as np
import pytest
from numpy.testing import assert_allclose

from emoest.datasets import load_gudb
from emoest.features import HRVFeatures


@pytest.fixture
def corpus(tmp_path):
    for subject in ("subject_00", "subject_01"):
        for task, interval in {"sitting": 250, "maths": 200, "jogging": 100}.items():
            folder = tmp_path / "docs" / "experiment_data" / subject / task
            folder.mkdir(parents=True)
            np.savetxt(folder / "annotation_cs.tsv", np.arange(50, 30_000, interval), fmt="%d")
    np.savetxt(folder.parent / "maths" / "annotation_cables.tsv", [125, 375])
    return tmp_path


def test_sample_numbers_become_beats_of_the_two_tasks(corpus):
    X, y, groups = load_gudb(corpus)
    assert y.tolist() == [0, 0, 1, 1] * 2
    assert groups.tolist() == ["subject_00"] * 4 + ["subject_01"] * 4
    assert_allclose(HRVFeatures("time").fit_transform(X)[:, 0], np.where(y, 800, 1000))
    assert X.overlaps(X.baseline).tolist() == [True, False, False, False] * 2


def test_the_other_lead_has_only_the_tasks_annotated_in_it(corpus):
    X, y, _ = load_gudb(corpus, None, modalities=["ecg"], lead="cables")
    assert (y.tolist(), X.recordings[0].events["beats"].tolist(), X.baseline) == ([1], [0.5, 1.5], None)


@pytest.mark.parametrize("content", [b"", b"12\nabc\n", b"\xff\xfe\x00", b"nan"])
def test_a_damaged_file_is_named(corpus, content):
    next(corpus.rglob("subject_01/maths/annotation_cs.tsv")).write_bytes(content)
    with pytest.raises(ValueError, match=r"load_gudb: .*subject_01.maths.annotation_cs\.tsv"):
        load_gudb(corpus)


def test_a_wrong_call_is_explained(corpus):
    with pytest.raises(FileNotFoundError, match=r"researchdata\.gla\.ac\.uk"):
        load_gudb(corpus / "docs" / "experiment_data" / "subject_00")
    with pytest.raises(ValueError, match="no modality 'eeg'"):
        load_gudb(corpus, modalities=["eeg"])
    with pytest.raises(ValueError, match="no lead 'II'"):
        load_gudb(corpus, lead="II")


def test_the_real_hearts_beat_faster_in_the_maths_test(real_data):
    X, y, _ = load_gudb(real_data("gudb_rpeaks"), window=None)
    rates = np.array([60 / np.median(np.diff(recording.events["beats"])) for recording in X.recordings])
    assert np.mean(rates[y == 1] > rates[y == 0]) > 0.75
    assert 60 < np.median(rates) < 100


def test_subjects_are_chosen_by_name_or_number(corpus, tmp_path):
    for subjects in (1, "subject_01"):
        assert set(load_gudb(corpus, subjects=subjects, to_disk=tmp_path / "store")[2]) == {"subject_01"}


@pytest.mark.parametrize("content", ["250\n1.250\n", "250\n1 250\n"])
def test_thousands_separators_are_not_misread(corpus, content):
    next(corpus.rglob("subject_01/maths/annotation_cs.tsv")).write_text(content)
    with pytest.raises(ValueError, match="not a list of sample numbers"):
        load_gudb(corpus)
