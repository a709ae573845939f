import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emoest import Recording, Signal
from emoest.preprocessing import cut_trials

CLOCK = Signal(np.arange(600) / 10, 10.0)
FIRST = Recording({"eeg": CLOCK}, "a", events={"rest": [1], "S1": [10, 40], "S2": [20], "end": [6, 14, 26, 45]})
SECOND = Recording({"eeg": CLOCK}, "b", events={"rest": [2], "S2": [30]})


def test_rows_start_at_their_events_and_windows_keep_the_labels():
    X = cut_trials([FIRST, SECOND], {"S1": 0, "S2": 1}, 4.0, delay=-0.5)
    assert_array_equal(X.to_array()[:, 0, 0], [9.5, 19.5, 39.5, 29.5])
    assert X.subjects.tolist() == ["a", "a", "a", "b"]
    assert X.meta["event"].tolist() == ["S1", "S2", "S1", "S2"]
    assert X.window(2.0).meta["label"].tolist() == [0, 0, 1, 1, 0, 0, 1, 1]


def test_an_event_may_end_the_trials():
    assert_array_equal(cut_trials(FIRST, ["S1", "S2"], "end", delay=1.0).durations, [3, 5, 4])


def test_a_lost_end_does_not_join_two_trials():
    with pytest.raises(ValueError, match=r"trial at 10 s .* no event 'end'"):
        cut_trials(FIRST.replace(events={**FIRST.events, "end": [26, 45]}), ["S1", "S2"], "end")


def test_rests_become_the_baseline():
    baseline = cut_trials([FIRST, SECOND], "S2", 4.0, baseline="rest", baseline_duration=7.0).baseline
    assert (baseline.onsets.tolist(), baseline.durations.tolist()) == ([1, 2], [7, 7])


@pytest.mark.parametrize(
    ("events", "duration", "message"), [("S3", 4, "no recording has the event 'S3'"), ([], 4, "empty"), ("S1", 0, "=0")]
)
def test_a_wrong_call_says_what_is_wrong(events, duration, message):
    with pytest.raises(ValueError, match=message):
        cut_trials(FIRST, events, duration)
