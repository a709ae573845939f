import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoest.datasets import make_cohort, make_eeg_eye_recordings
from emoest.datasets._simulation.scene import Scene
from emoest.datasets._simulation.signals import eyes
from emoest.preprocessing import synchronize


def test_eight_emotions_and_blinks_that_all_three_signals_share():
    X, y, _ = make_cohort(1, design="eeg_eye", duration=20.0, window=None, sfreq=125.0, random_state=0)
    lost, frontal = np.isnan(X.to_array("pupil")[:, 0]), X.to_array("eeg")[:, 0]
    assert sorted(y) == list(range(8))
    assert_array_equal(np.isnan(X.to_array("gaze")[:, 0]), lost)
    assert 0.01 < lost.mean() < 0.15
    assert frontal[lost].mean() > 3 * frontal[~lost].std()


def test_positive_emotions_look_longer_at_the_right_picture():
    X, y, _ = make_cohort(3, design="eeg_eye", modalities="gaze", window=None, sfreq=60.0, random_state=0)
    on_the_right = (X.to_array()[:, 0] > 0).mean(axis=1)
    assert on_the_right[y >= 4].mean() > on_the_right[y < 4].mean() + 0.15


def test_saccades_follow_the_main_sequence():
    scene = Scene(20.0, seed=0)
    starts, stops, places = eyes.scan_path(scene)
    gaze = eyes.simulate_gaze(scene, 500.0)
    speed = np.linalg.norm(np.gradient(gaze.data, axis=1), axis=0) * 500
    seen = (starts > 0) & (stops < 20)
    peaks = np.array(
        [speed[round(500 * a) : round(500 * b)].max() for a, b in zip(starts[seen], stops[seen], strict=True)]
    )
    sizes = np.linalg.norm(np.diff(places, axis=0), axis=1)[seen]
    assert np.nanmedian(peaks / (2 * sizes / (0.021 + 0.0022 * sizes))) == pytest.approx(1, abs=0.05)


def test_synchronising_the_two_devices_restores_what_one_clock_would_have_recorded():
    [(amplifier, tracker)] = make_eeg_eye_recordings(1, n_trials=39, duration=3.0, sfreq=250.0, random_state=0)
    [(_, truth)] = make_eeg_eye_recordings(1, n_trials=39, duration=3.0, offset=0, drift=0, random_state=0)
    merged, clock = synchronize(amplifier, tracker)
    assert (clock.n_matched, clock.n_unmatched) == (36, (6, 2))
    ends = np.array([0, amplifier.stop])
    assert_allclose(clock.to_reference(12.5 + (1 + 50e-6) * ends), ends, atol=1 / 250)
    late = [item.signals["gaze"].crop(200, 210).data[0] for item in (merged, truth)]
    errors = [np.nanmean(np.abs(np.roll(late[0], lag) - late[1])) for lag in range(-3, 4)]
    assert np.argmin(errors) == 3


def test_a_drift_in_ppm_is_refused():
    with pytest.raises(ValueError, match="drift=50 is out of range"):
        make_eeg_eye_recordings(drift=50)
