import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emoest.core import Recording, Signal, Trials
from emoest.preprocessing import ButterworthFilter, ChannelSelector


def recording(*channels):
    data = np.arange(len(channels))[:, np.newaxis] * np.ones(100)
    return Recording({"eeg": Signal(data, 100, channels), "ecg": Signal(np.ones(50), 50)})


@pytest.mark.parametrize(
    ("wanted", "positions", "names"),
    [
        (["cz", "Fp1"], [2, 0], ("cz", "Fp1")),
        ("EEG O1", [3], ("EEG O1",)),
        (["Fp2", 0, -1], [1, 0, 4], ("Fp2", "EEG Fp1", "EEG A2-A1")),
        (np.array([3, 1]), [3, 1], ("O1", "EEG FP2-REF")),
        ("a2-a1", [4], ("a2-a1",)),
    ],
)
def test_finds_channels_by_loose_name_or_position(wanted, positions, names):
    source, stage = recording("EEG Fp1", "EEG FP2-REF", "Cz..", "O1", "EEG A2-A1"), ChannelSelector(wanted)
    out = stage.fit_transform(source)
    assert out.signals["eeg"].data[:, 0].tolist() == positions
    assert out.signals["eeg"].channels == names
    assert out.signals["ecg"] is source.signals["ecg"]
    assert stage.get_feature_names_out().tolist() == [f"eeg_{name}" for name in names]


def test_an_exact_name_wins():
    assert ChannelSelector("Fp1").transform(recording("EEG Fp1", "FP1", "Fp1")).signals["eeg"].data[0, 0] == 2


def test_recordings_of_different_devices_come_to_agree():
    X = Trials([recording("EEG Fp1", "EEG Cz"), recording("CZ", "Pz", "FP1")])
    assert ChannelSelector(["Fp1", "Cz"]).fit_transform(X).to_array("eeg")[:, :, 0].tolist() == [[0, 1], [2, 0]]


def test_arrays_are_chosen_from_by_position():
    X = np.random.default_rng(0).normal(size=(4, 3, 20)).astype(np.float32)
    assert_array_equal(ChannelSelector([2, 0], sfreq=10).fit_transform(X), X[:, [2, 0]], strict=True)
    assert_array_equal(ChannelSelector(1, sfreq=10).fit_transform([X[0], X[1, :, :5]])[1], X[1, 1:2, :5])


def test_a_renamed_channel_is_still_known_to_have_been_flat():
    x = np.random.default_rng(0).normal(size=500)
    x[100:300] = 0
    filtered = ButterworthFilter(low=1).transform(Recording({"eeg": Signal(x, 100, "EEG Cz")}))
    assert ChannelSelector("Cz").transform(filtered).signals["eeg"]._flat_spans()["Cz"].tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("A2", "has no channel 'A2'; choose from"),
        (3, "has no channel 3"),
        ("Fp1", "matches .* give the name in full"),
        (["A2-A1", 2], "twice"),
        ([], "one or more"),
        ([True, False, True], "names or positions"),
        ([1.5], "names or positions"),
    ],
)
def test_a_wrong_choice_is_refused_in_fit(wanted, message):
    with pytest.raises(ValueError, match=f"ChannelSelector: .*{message}"):
        ChannelSelector(wanted).fit(recording("EEG Fp1", "EOG Fp1", "A2-A1"))
