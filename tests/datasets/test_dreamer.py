import struct
import tracemalloc
import zlib

import numpy as np
import pytest

from emoest.datasets import load_dreamer
from emoest.io import ReadError
from tests.datasets.layouts import coded, dreamer_struct, save, write_dreamer


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_dreamer(tmp_path_factory.mktemp("dreamer"))


def test_clips_baselines_and_ratings_arrive_as_written(file):
    X, y, groups = load_dreamer(file, None, threshold=None)
    assert (y.tolist(), groups.tolist()) == ([1, 3, 5] * 2, ["S01"] * 3 + ["S02"] * 3)
    assert X.durations.tolist() == [4, 5, 6] * 2
    eeg, ecg = X[4].recordings[0].signals.values()
    np.testing.assert_array_equal(eeg.data, coded(14, 5 * 128, 22))
    np.testing.assert_array_equal(ecg.data, np.floor(coded(2, 5 * 256, 22)))
    assert (eeg.sfreq, ecg.sfreq, ecg.data.dtype, eeg.channels[6]) == (128, 256, np.float64, "O1")
    np.testing.assert_array_equal(X.baseline[4].to_array("eeg")[0], -coded(14, 256, 22))
    assert X.meta.loc[4, ["stimulus", "condition", "age", "gender"]].tolist() == [2, "surprise", "22", "female"]
    assert (X.meta["valence"] - 3).tolist() == [-2, 0, 2] * 2


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ({}, [0, 1]),
        ({"ties": "low"}, [0, 0, 1]),
        ({"ties": "high"}, [0, 1, 1]),
        ({"target": "arousal"}, [1, 0]),
        ({"threshold": 4}, [0, 0, 1]),
        ({"target": "condition"}, [2, 8, 0]),
    ],
)
def test_ratings_become_classes_as_asked_and_every_baseline_stays(file, call, expected):
    X, y, _ = load_dreamer(file.parent, None, subjects=2, **call)
    assert (y.tolist(), len(X.baseline)) == (expected, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [({"target": "joy"}, "no target"), ({"threshold": 6}, "off the scale"), ({"ties": 1}, "ties=1")],
)
def test_a_wrong_rule_is_refused_before_the_files_are_sought(call, message):
    with pytest.raises(ValueError, match=f"load_dreamer: .*{message}"):
        load_dreamer("absent", **call)


@pytest.mark.parametrize("form", ["uncompressed", "struct array", "surplus bytes", "after another variable"])
def test_other_ways_of_saving_give_the_same_samples(file, tmp_path, form):
    content = dreamer_struct()
    if form == "struct array":
        people = content["Data"][0]
        content["Data"] = np.array([[tuple(one.values()) for one in people]], [(name, object) for name in people[0]])
    variables = ({"notes": np.eye(3)} if form == "after another variable" else {}) | {"DREAMER": content}
    other = save(tmp_path / "copy.mat", variables, do_compression=form not in ("uncompressed", "surplus bytes"))
    if form == "surplus bytes":
        packed = zlib.compress(other.read_bytes()[128:] + bytes(64))
        other.write_bytes(other.read_bytes()[:128] + struct.pack("=II", 15, len(packed)) + packed)
    np.testing.assert_array_equal(*(load_dreamer(path, 2.0)[0].to_array("eeg") for path in (other, file)))


def test_the_rates_come_from_the_file(tmp_path):
    other = save(tmp_path / "DREAMER.mat", {"DREAMER": dreamer_struct() | {"ECG_SamplingRate": 512}})
    assert load_dreamer(other, None, modalities="ecg")[0].durations[0] == 2


def test_one_subject_is_in_memory_at_a_time(tmp_path):
    n_subjects, seconds = 16, 100
    other = save(tmp_path / "DREAMER.mat", {"DREAMER": dreamer_struct(n_subjects, [1], seconds)}, do_compression=False)
    tracemalloc.start()
    load_dreamer(other, None, to_disk=tmp_path / "samples")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < other.stat().st_size / 2


def test_another_layout_is_named_with_its_place(tmp_path):
    turned, short = dreamer_struct(), dreamer_struct()
    turned["Data"][0, 1]["EEG"]["stimuli"][2, 0] = np.ones((14, 300))
    short["Data"][0, 0]["ScoreArousal"] = np.ones((2, 1))
    for content, message in [
        ({"DREAMER": turned}, r"subject 2, EEG stimuli 3: the shape is \(14, 300\)"),
        ({"DREAMER": short}, "subject 1: .* differ in number"),
        ({"DREAMER": {"Data": 1}}, "no sampling rate"),
        ({"other": 1}, "no struct 'DREAMER'"),
    ]:
        with pytest.raises(ReadError, match=message):
            load_dreamer(save(tmp_path / "DREAMER.mat", content))
    (tmp_path / "DREAMER.mat").write_bytes(b"MATLAB 7.3".ljust(124) + b"\x00\x02IM")
    with pytest.raises(ReadError, match="save it with -v7"):
        load_dreamer(tmp_path)


def test_a_changed_sample_is_caught_by_the_checksum(tmp_path):
    other = save(tmp_path / "DREAMER.mat", {"DREAMER": dreamer_struct()}, do_compression=False)
    plain = other.read_bytes()
    packed = zlib.compress(plain[128:] + bytes(64), level=0).replace(struct.pack("=d", 11001), struct.pack("=d", 7))
    other.write_bytes(plain[:128] + struct.pack("=II", 15, len(packed)) + packed)
    with pytest.raises(ReadError, match="incorrect data check"):
        load_dreamer(other, None)
