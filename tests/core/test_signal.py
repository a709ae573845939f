import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emoest import Recording, Signal


def test_a_signal_is_independent_of_the_array_it_was_made_from():
    source = np.zeros((2, 10))
    signal = Signal(source, 5.0)
    source[:] = 1
    assert not signal.data.any()
    assert source.flags.writeable


def test_a_signal_cannot_be_changed_even_after_pickling():
    signal = pickle.loads(pickle.dumps(Signal(np.arange(4.0), 2.0), protocol=4))
    with pytest.raises(ValueError, match="read-only"):
        signal.data[0, 0] = 1
    with pytest.raises(AttributeError):
        signal.sfreq = 3.0


def test_a_read_only_memory_map_is_not_copied(tmp_path):
    np.save(tmp_path / "x.npy", np.ones((2, 10)))
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    assert np.shares_memory(Signal(mapped, 1.0).data, mapped)


def test_integers_become_floats_and_masked_samples_gaps():
    signal = Signal(np.ma.array([1, 2, 3], mask=[0, 1, 0], dtype=np.int16), 1)
    assert_array_equal(signal.data, [[1.0, np.nan, 3.0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(3), None), "not a sampling rate"),
        ((np.ones(3), -1), "not a sampling rate"),
        ((np.ones((2, 2, 2)), 1), "shape"),
        ((np.ones(0), 1), "shape"),
        ((np.ones((100, 2)), 1, ["a", "b"]), "one name for each row"),
        ((np.ones((2, 5)), 1, ["a", "a"]), "repeated"),
        ((["x"], 1), "not all numbers"),
    ],
)
def test_a_wrong_signal_says_why(arguments, message):
    with pytest.raises(ValueError, match=message):
        Signal(*arguments)


def test_crop_keeps_the_clock_and_pads_with_gaps():
    cropped = Signal([1, 2, 3, 4], 2.0, start=10.0).crop(11.0, 13.0)
    assert cropped.start == 11.0
    assert_array_equal(cropped.data, [[3, 4, np.nan, np.nan]])


def test_a_recording_spans_all_its_signals_and_sorts_its_events():
    signals = {"ecg": Signal(np.ones(10), 10.0, start=1.0), "eda": Signal(np.ones(8), 2.0)}
    recording = pickle.loads(pickle.dumps(Recording(signals, "a", events={"go": [3.0, 1.0]})))
    assert (recording.start, recording.stop, recording.subject) == (0.0, 4.0, "a")
    assert_array_equal(recording.events["go"], [1.0, 3.0])
    assert_array_equal(recording.crop(2.0, 4.0).events["go"], [3.0])
    with pytest.raises(TypeError):
        recording.signals["eeg"] = signals["ecg"]


def test_a_recording_needs_signal_objects():
    with pytest.raises(TypeError, match=r"Signal\(data, sfreq\)"):
        Recording({"ecg": np.ones(5)})


def test_a_read_only_view_of_writable_memory_is_copied():
    source = np.zeros(4)
    signal = Signal(np.broadcast_to(source, (2, 4)), 1.0)
    source[0] = 1
    assert not signal.data.any()
