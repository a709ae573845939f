import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoest import Recording, Signal
from emoest.preprocessing import fit_clock, synchronize

PERIODIC = 5.0 * np.arange(1, 41)


def uneven(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).uniform(4, 8, count))


def marks(**events):
    return Recording({}, events=events)


@pytest.mark.parametrize(("offset", "drift"), [(12.5, 50e-6), (-900.0, -50e-6), (1.8e9, 50e-6), (3.0, 8e-4)])
def test_drift_is_recovered_within_a_sample_despite_lost_and_extra_triggers(offset, drift):
    rng, times = np.random.default_rng(1), uneven(300)
    ours, theirs = (np.append(rng.permutation(times)[30:], rng.uniform(0, times[-1], 15)) for _ in range(2))
    clock = fit_clock(np.round(ours * 1000) / 1000, offset + np.round((1 + drift) * theirs * 600) / 600)
    assert_allclose(clock.to_reference(offset + (1 + drift) * times), times, atol=1 / 1000, rtol=0)
    assert clock.drift == pytest.approx(drift, abs=0.3e-6)
    assert clock.n_matched == len(np.intersect1d(ours, theirs))
    assert clock.n_unmatched == (285 - clock.n_matched,) * 2
    # Rounding to a step leaves an error with an SD of the step over the root of 12.
    assert clock.residual == pytest.approx(np.hypot(1 / 1000, 1 / 600) / np.sqrt(12), rel=0.15)


def test_either_device_may_have_seen_only_a_part():
    times = uneven(200)
    assert fit_clock(times, times[120:130] + 7).offset == pytest.approx(7)
    assert fit_clock(times[120:130], times + 7).offset == pytest.approx(7)


def test_a_trigger_at_each_end_is_enough_and_without_drift_one():
    assert fit_clock([10, 610], [15, 615.03]).drift == pytest.approx(50e-6)
    assert fit_clock([10], [15], max_drift=0).offset == 5
    with pytest.raises(ValueError, match="max_drift=0"):
        fit_clock([10], [15])


@pytest.mark.parametrize("kept", [slice(None), slice(1, None), np.arange(40) % 7 != 3])
def test_periodic_triggers_are_refused_until_the_offset_is_bounded(kept):
    with pytest.raises(ValueError, match=r"ambiguous.*offset_range="):
        fit_clock(PERIODIC, PERIODIC[kept] + 12)
    assert fit_clock(PERIODIC, PERIODIC[kept] + 12, offset_range=(10, 14)).offset == pytest.approx(12)


def test_names_tell_periodic_triggers_apart():
    first = np.random.default_rng(0).random(40) < 0.5
    ours, theirs = marks(a=PERIODIC[first], b=PERIODIC[~first]), PERIODIC + 12
    assert synchronize(ours, marks(a=theirs[first], b=theirs[~first]))[1].offset == pytest.approx(12)
    renamed = marks(x=theirs[first], y=theirs[~first])
    assert synchronize(ours, renamed, {"a": "x", "b": "y"})[1].offset == pytest.approx(12)
    with pytest.raises(ValueError, match="synchronize: the match is ambiguous"):
        synchronize(ours, renamed)


def test_a_name_may_mean_different_things_on_the_two_devices():
    times = uneven(30)
    clock = synchronize(marks(a=times[::2], b=times[1::2]), marks(b=times[::2] + 3, a=times[1::2] + 3))[1]
    assert (clock.n_matched, clock.offset) == (30, pytest.approx(3))


def test_triggers_of_another_session_are_refused():
    with pytest.raises(ValueError, match="as chance would give"):
        fit_clock(uneven(60, seed=1), uneven(60, seed=2))


def test_a_clock_that_jumps_is_refused():
    times = uneven(60)
    with pytest.raises(ValueError, match="one clock jumps"):
        fit_clock(times, times - 1.3 * (np.arange(60) >= 45))


@pytest.mark.parametrize(("interpolation", "error"), [(None, 1e-9), ("nearest", 0.00501), ("cubic", 1e-4)])
def test_merged_samples_lie_at_their_true_times_and_gaps_stay(interpolation, error):
    times, drift = uneven(40), 3e-4
    true_times = 2 + np.arange(25_000) / 100 / (1 + drift)
    data = np.where((true_times > 200) & (true_times < 201), np.nan, np.sin(true_times))
    pupil = Signal(data, 100.0, "left", "mm", start=500 + 2 * (1 + drift))
    ours = Recording({"eeg": Signal(np.zeros(2500), 10.0)}, name="session", events={"go": times[5:]})
    theirs = Recording({"pupil": pupil}, "S1", events={"go": 500 + (1 + drift) * times[:-5], "key": [500.0]})
    merged, _ = synchronize(ours, theirs, interpolation=interpolation)
    signal = merged.signals["pupil"]
    near_an_end = np.convolve(np.isnan(np.r_[np.nan, signal.data[0], np.nan]), np.ones(9), "same")[1:-1] > 0
    assert np.abs(signal.data[0] - np.sin(signal.times))[~near_an_end].max() < error
    assert_allclose(signal.times[np.isnan(signal.data[0])][[0, -1]], [200, 201], atol=0.015)
    assert signal.sfreq == pytest.approx(100 if interpolation else 100.03, abs=1e-9)
    assert (merged.subject, merged.name, signal.channels, signal.unit) == ("S1", "session", ("left",), "mm")
    assert merged.signals["eeg"] is ours.signals["eeg"]
    assert_allclose(merged.events["go"], times)
    assert_allclose(merged.events["key"], 0, atol=1e-9)


def test_only_the_chosen_events_are_used():
    times = uneven(20)
    ours, theirs = marks(go=times[:8], other=times + 0.5), marks(ttl=times[:8] + 3, noise=times + 9)
    assert_array_equal(synchronize(ours, theirs, ["go", "ttl"])[1].pairs[:, 0], times[:8])


def test_a_wrong_call_says_what_is_wrong():
    ours = Recording({"eeg": Signal(np.zeros(10), 1.0)}, "S1", events={"go": uneven(9)})
    theirs = marks(ttl=uneven(9))
    for arguments, options, message in [
        ((ours, ours), {}, 'both recordings have a "eeg"'),
        ((ours, theirs.replace(subject="S2")), {}, "subjects 'S1' and 'S2'"),
        ((ours, theirs, "start"), {}, "neither recording has the event 'start'"),
        ((ours, theirs, {"ttl": "go"}), {}, "has no event 'ttl'"),
        ((ours, theirs, "go"), {}, "have 9 and 0 triggers"),
        ((ours, theirs), {"max_drift": 50}, "for 100 ppm"),
        ((ours, theirs), {"tolerance": 0}, "tolerance=0"),
        ((ours, theirs), {"offset_range": 3}, "offset_range=3"),
        ((ours, theirs), {"interpolation": "sinc"}, "no interpolation 'sinc'"),
    ]:
        with pytest.raises(ValueError, match=message):
            synchronize(*arguments, **options)


def test_two_lists_of_beats_stay_apart_and_their_gaps_are_no_triggers():
    times, breaks, beats = uneven(8), uneven(30, seed=1), np.arange(200.0)
    ours = marks(tag=times, beats=beats, beat_gaps=breaks)
    theirs = marks(tag=times - 2, beats=beats + 0.3, beat_gaps=breaks + 50).replace(name="watch")
    merged, clock = synchronize(ours, theirs)
    assert clock.n_matched == 8
    assert_array_equal(merged.events["beats"], beats)
    assert_array_equal(merged.events["beat_gaps"], breaks)
    assert_allclose(merged.events["watch/beat_gaps"], breaks + 52)
