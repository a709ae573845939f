from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks, welch

from emoest.datasets import make_cohort
from emoest.datasets._simulation.designs import DESIGNS
from emoest.datasets._simulation.noise import noise_with_spectrum
from emoest.datasets._simulation.signals.ecg import simulate_ecg

SMALL = {"n_subjects": 2, "duration": 4.0, "window": 2.0}
SHORT = {"duration": 2.0, "window": None}


@pytest.fixture(scope="module")
def cohort():
    return make_cohort(24, window=None, duration=30.0, random_state=0)


def r_peaks(signal):
    x = signal.data[0]
    return find_peaks(x, prominence=0.55 * np.ptp(x), wlen=0.2 * signal.sfreq)[0] / signal.sfreq


def log_heart_rate(recording):
    return np.log(60 / np.median(np.diff(r_peaks(recording.signals["ecg"]))))


def log_alpha(recording):
    frequencies, density = welch(recording.signals["eeg"].pick("O1").data[0], 128)
    return np.log(density[(frequencies >= 8) & (frequencies <= 13)].sum())


def log_breathing_rate(recording):
    breaths = find_peaks(recording.signals["resp"].data[0], prominence=0.3)[0]
    return np.log(60 * 32 / np.diff(breaths).mean())


def test_meta_describes_the_rows():
    X, y, groups = make_cohort(**SMALL, n_trials=6, n_sessions=2, step=1.0, random_state=0)
    meta = X.meta
    assert len(X) == 2 * 2 * 6 * 3
    assert_array_equal(meta["label"], y)
    assert_array_equal(meta["subject"], groups)
    assert_array_equal(meta["condition"], np.array(["calm", "stress"])[y])
    assert meta["trial"].nunique() == 24
    assert (meta.groupby(["subject", "session"])["label"].mean() == 0.5).all()
    assert (meta.groupby("stimulus")["label"].nunique() == 1).all()
    assert X.baseline.subjects.tolist() == ["S01", "S01", "S02", "S02"]
    assert not set(X.baseline.recordings) & set(X.recordings)


@pytest.mark.parametrize("design", DESIGNS)
def test_without_an_effect_the_classes_could_be_any_others(design, monkeypatch):
    plan = DESIGNS[design]
    swapped = dict(zip(plan.conditions, reversed(plan.conditions.values()), strict=True))
    monkeypatch.setitem(DESIGNS, "swapped", replace(plan, conditions=swapped))
    for effect_size in (0.0, 1.0):
        a, b = (make_cohort(**SMALL, design=d, effect_size=effect_size, random_state=1)[0] for d in (design, "swapped"))
        same = [np.array_equal(a.to_array(name), b.to_array(name), equal_nan=True) for name in a.modalities]
        assert all(same) == (effect_size == 0)


def test_without_an_effect_samples_do_not_follow_the_order_of_the_labels():
    (a, y_a, _), (b, y_b, _) = (make_cohort(1, n_trials=n, **SHORT, effect_size=0, random_state=0) for n in (8, 12))
    assert (y_a != y_b[:8]).any()
    for name in a.modalities:
        assert_array_equal(a.to_array(name), b[:8].to_array(name))


def test_the_order_of_the_classes_differs_between_subjects(cohort):
    assert len(np.unique(cohort[1].reshape(-1, 4), axis=0)) >= 5


@pytest.mark.parametrize("design", DESIGNS)
def test_a_modality_does_not_depend_on_the_others(design):
    X, y, _ = make_cohort(**SMALL, design=design, random_state=3)
    for name in X.modalities:
        alone, labels, _ = make_cohort(**SMALL, design=design, modalities=name, random_state=3)
        assert_array_equal(alone.to_array(), X.to_array(name))
        assert_array_equal(labels, y)


@pytest.mark.parametrize("make_state", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides_the_samples(make_state):
    a, b, c = (make_cohort(**SMALL, modalities="resp", random_state=make_state(seed))[0] for seed in (0, 0, 1))
    assert_array_equal(a.to_array(), b.to_array())
    assert not np.array_equal(a.to_array(), c.to_array())


@pytest.mark.parametrize(("measure", "sign"), [(log_heart_rate, 1), (log_alpha, -1), (log_breathing_rate, 1)])
def test_stress_has_an_effect_but_people_differ_more(cohort, measure, sign):
    X, y, groups = cohort
    values = np.array([measure(recording) for recording in X.recordings])
    calm, stress = (values[y == label].reshape(len(set(groups)), -1).mean(axis=1) for label in (0, 1))
    assert np.mean(sign * (stress - calm) > 0) > 0.85
    assert abs(np.mean(stress - calm)) < calm.std(ddof=1)


def test_the_heart_is_plausible_and_speeds_up_on_breathing_in(cohort):
    correlations = []
    for recording in cohort[0].baseline.recordings:
        beats, belt = r_peaks(recording.signals["ecg"]), recording.signals["resp"]
        assert 40 < 60 / np.diff(beats).mean() < 120
        volume = np.interp((beats[1:] + beats[:-1]) / 2, belt.times, belt.data[0])
        correlations.append(np.corrcoef(volume, 1 / np.diff(beats))[0, 1])
    assert np.median(correlations) > 0.5


def test_eeg_falls_as_one_over_f_with_alpha_at_the_back(cohort):
    X = cohort[0].baseline
    frequencies, density = welch(X.to_array("eeg"), 128, nperseg=128)
    spectra = dict(zip(X.recordings[0].signals["eeg"].channels, density.mean(axis=0), strict=True))
    assert frequencies[5 + spectra["O1"][5:].argmax()] == 10
    assert spectra["O1"][10] > 2 * spectra["Fp1"][10]
    assert -1.5 < np.log(spectra["C3"][40] / spectra["C3"][2]) / np.log(20) < -0.8


def test_noise_has_the_density_asked_for():
    assert noise_with_spectrum(np.full(50_001, 2.0), 100_000, 50.0, np.random.default_rng(0)).var() == pytest.approx(
        2.0 * 25, rel=0.02
    )


@pytest.mark.parametrize("sfreq", [100.0, 360.0, 2000.0])
def test_r_peaks_lie_at_the_beat_times_given(sfreq):
    beats = np.array([0.3, 1.1, 1.6, 2.75, 3.9])
    ecg = simulate_ecg(beats, 4.0, sfreq, noise=0.0, wander=0.0)
    assert_allclose(find_peaks(ecg, height=0.6)[0] / sfreq, beats, atol=1 / sfreq)
    assert len(find_peaks(ecg[: round(1.45 * sfreq)], prominence=0.11, height=0.05)[0]) == 6
    assert not simulate_ecg([], 1.0, sfreq, noise=0.0, wander=0.0).any()


def test_rates_are_set_for_all_or_by_modality():
    for sfreq, expected in ((100, [100, 100, 100]), ({"ecg": 333.3}, [128, 333.3, 32])):
        X, _, _ = make_cohort(**SMALL, sfreq=sfreq)
        assert [signal.sfreq for signal in X.recordings[0].signals.values()] == expected
        assert np.isfinite(X.to_array("ecg")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_subjects": 0}, "n_subjects=0"),
        ({"n_trials": 1}, "n_trials=1"),
        ({"design": "joy"}, "no design 'joy'"),
        ({"modalities": ["fmri"]}, "no modality 'fmri'"),
        ({"duration": 0.1}, "duration=0.1"),
        ({"window": 5.0}, "window=5"),
        ({"effect_size": float("nan")}, "effect_size=nan"),
        ({"sfreq": 10}, 'too low for "eeg"'),
        ({"sfreq": {"egg": 100}}, "'egg'"),
        ({"random_state": -1}, "random_state=-1"),
    ],
)
def test_a_wrong_call_is_named(options, message):
    with pytest.raises(ValueError, match=f"make_cohort: .*{message}"):
        make_cohort(**(SMALL | options))
