"""What holds for every corpus of clips."""

import tracemalloc

import numpy as np
import pytest

from emoest import datasets
from emoest.io import ReadError
from tests.datasets import layouts

pytestmark = pytest.mark.filterwarnings("ignore:load_amigos. 1 trials hold no samples")

SOURCES = {
    "dreamer": "zenodo.org/record/546113",
    "deap": "datasets/deap",
    "amigos": "datasets/amigos",
    "seed": "bcmi.sjtu.edu.cn",
    "seed_iv": "seed-iv.html",
    "case": "figshare.8869157",
}


@pytest.fixture(scope="module", params=SOURCES)
def corpus(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    file = getattr(layouts, f"write_{request.param}")(folder)
    return getattr(datasets, f"load_{request.param}"), folder, file


@pytest.mark.parametrize("name", SOURCES)
def test_a_missing_corpus_says_where_to_get_it(tmp_path, name):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(FileNotFoundError, match=f"load_{name}: .*{SOURCES[name]}"):
            getattr(datasets, f"load_{name}")(path)


def test_last_keeps_the_end_of_each_trial(corpus):
    load, folder, _ = corpus
    whole, end = load(folder, None)[0], load(folder, None, last=0.5)[0]
    np.testing.assert_allclose(end.durations, 0.5)
    np.testing.assert_allclose(end.onsets + 0.5, whole.onsets + whole.durations)
    np.testing.assert_allclose(load(folder, None, last=999)[0].durations, whole.durations)


def test_one_subject_and_one_modality_can_be_read_to_disk(corpus, tmp_path):
    load, folder, _ = corpus
    X, y, groups = load(folder, 1.0, 0.5)
    modality, own = X.modalities[0], groups == groups[-1]
    stored, labels, _ = load(folder, 1.0, 0.5, modality, subjects=[groups[-1]], to_disk=tmp_path)
    assert (stored.modalities, labels.tolist()) == ((modality,), y[own].tolist())
    np.testing.assert_array_equal(stored.to_array(), X[own].to_array(modality))
    assert isinstance(stored.recordings[0].signals[modality].data.base, np.memmap)
    assert {"label", "session", "stimulus"} <= set(X.meta)
    assert X.baseline is None or not X.overlaps(X.baseline).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"modalities": ["gaze"]}, "no modality 'gaze'"),
        ({"subjects": [99]}, "no subject 99"),
        ({"subjects": []}, "names no subjects"),
        ({"last": -1}, "last=-1"),
        ({"window": 500.0}, "more than the longest trial"),
    ],
)
def test_a_wrong_call_is_explained(corpus, call, message):
    load, folder, _ = corpus
    with pytest.raises(ValueError, match=f"{load.__name__}: .*{message}"):
        load(folder, **call)


@pytest.mark.parametrize("damage", ["empty", "other", "cut", "overwritten"])
def test_a_damaged_file_is_named_in_one_line(corpus, damage):
    load, folder, file = corpus
    good = file.read_bytes()
    contents = {"empty": b"", "other": b"<html>Sign in</html>\n" * 20, "cut": good[:-9]}
    file.write_bytes(contents.get(damage, good[:150] + b"\xff" * 300 + good[450:]))
    try:
        with pytest.raises(ReadError, match=file.name) as raised:
            load(folder, None)
    finally:
        file.write_bytes(good)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("name", ["dreamer", "deap", "amigos"])
def test_signals_that_were_not_asked_for_are_freed(tmp_path, name):
    getattr(layouts, f"write_{name}")(tmp_path)
    load, held = getattr(datasets, f"load_{name}"), []
    for modalities in ("eeg", "eeg", "eda" if name != "dreamer" else "ecg"):
        tracemalloc.start()
        data = load(tmp_path, None, modalities=modalities)
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        del data
    assert held[2] < held[1] / 2
