import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

from benchmarks import pulses as benchmark
from benchmarks._matching import pooled_scores
from emoest.events import detect_pulses
from tests.events.synthetic_ppg import make_ppg


@pytest.mark.parametrize("sfreq", [20, 25, 64, 100, 128.5, 2000])
@pytest.mark.parametrize("rate", [35, 72, 190])
def test_every_peak_is_found_at_any_rate(sfreq, rate):
    wave, peaks = make_ppg(sfreq, rate)
    assert_allclose(detect_pulses(wave, sfreq) / sfreq, peaks, atol=0.025 + 0.5 / sfreq)


def test_a_tall_diastolic_wave_is_no_pulse():
    wave, peaks = make_ppg(rate=45, reflection=0.7)
    assert_allclose(detect_pulses(wave, 64) / 64, peaks, atol=0.04)


@pytest.mark.parametrize("gain", [1e-9, 1e6, -1])
def test_gain_offset_and_polarity_do_not_matter(gain):
    wave, _ = make_ppg()
    assert_array_equal(detect_pulses(gain * (wave + 1000), 64), detect_pulses(wave, 64))


def test_noise_hum_drift_and_flat_give_no_pulse():
    white, time = np.random.default_rng(1).normal(size=64 * 600), np.arange(64 * 600) / 64
    in_band = sosfiltfilt(butter(2, [0.5, 4], "bandpass", fs=64, output="sos"), white)
    hum = np.sin(2 * np.pi * 50 * time)
    for x in (white, white.cumsum(), in_band, hum, time, np.sin(time), 0 * time, np.nan * time, white[:9], white[:0]):
        assert detect_pulses(x, 64).tolist() == []


@pytest.mark.parametrize("fault", ["gap", "flat", "motion"])
def test_a_spoilt_stretch_has_no_pulses_and_spares_the_rest(fault):
    wave, peaks = make_ppg()
    noise = np.convolve(np.random.default_rng(2).normal(size=640), np.hanning(17), "same")
    wave[1280:1920] = {"gap": np.nan, "flat": 0.2, "motion": wave[1280:1920] + 5 * noise}[fault]
    found = detect_pulses(wave, 64) / 64
    # The pulse at the edge of motion may be half clean.
    assert not np.any(np.abs(found - 25) < (4.5 if fault == "motion" else 5))
    assert_allclose(found[np.abs(found - 25) > 7], peaks[np.abs(peaks - 25) > 7], atol=0.03)


def test_the_accelerometer_keeps_steps_from_passing_for_pulses():
    wave, peaks = make_ppg()
    wave += 1.5 * np.sin(2 * np.pi * 1.9 * np.arange(len(wave)) / 64 + 1)
    swing = 0.5 * np.sin(2 * np.pi * 1.9 * np.arange(1920) / 32)
    assert len(detect_pulses(wave, 64)) != len(peaks)
    assert_allclose(detect_pulses(wave, 64, acc=64 * np.array([swing, 0 * swing, 1 + swing])) / 64, peaks, atol=0.04)


def test_a_steady_rhythm_is_followed_under_noise_as_strong_as_itself():
    wave, peaks = make_ppg(125)
    noisy = wave + np.random.default_rng(0).normal(0, wave.std(), len(wave))
    assert pooled_scores([(peaks, detect_pulses(noisy, 125) / 125)], 0.1)["F1"] > 97


def test_the_channel_with_a_pulse_is_read():
    wave, _ = make_ppg()
    assert_array_equal(
        detect_pulses([np.random.default_rng(0).normal(size=len(wave)), wave], 64), detect_pulses(wave, 64)
    )


def test_too_low_a_rate_is_refused():
    with pytest.raises(ValueError, match="detect_pulses: sfreq=10 Hz is too low"):
        detect_pulses(np.zeros(100), 10)


@pytest.mark.slow
def test_bidmc_is_read_at_least_as_well_as_by_neurokit(real_data):
    pytest.importorskip("neurokit2")
    records = benchmark.read_records(real_data("bidmc"))
    assert benchmark.score(detect_pulses, records)["F1"] >= benchmark.score(benchmark._neurokit, records)["F1"]


def test_a_lasting_rhythm_is_followed_under_strong_noise_in_its_own_band():
    wave, peaks = make_ppg(seconds=240)
    white = np.random.default_rng(0).normal(size=len(wave))
    noise = sosfiltfilt(butter(2, [0.5, 4], "bandpass", fs=64, output="sos"), white)
    found = detect_pulses(wave + 0.85 * noise * wave.std() / noise.std(), 64)
    assert pooled_scores([(peaks, found / 64)], 0.15)["F1"] > 90
