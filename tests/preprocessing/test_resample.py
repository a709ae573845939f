import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from emoest.core import Recording, Signal
from emoest.preprocessing import Resampler

RATES = [(700, 300), (1000, 4), (128, 500), (499.87, 128), (100, 100.003), (15.5, 64), (360, 100 * math.pi)]


def tone(frequency, sfreq, n_times):
    return np.sin(2 * np.pi * frequency * np.arange(n_times) / sfreq + 0.7)


@pytest.mark.parametrize(("sfreq", "to"), RATES)
def test_a_tone_at_the_top_of_the_band_keeps_its_size_and_time(sfreq, to):
    frequency = 0.41 * min(sfreq, to)
    out = Resampler(to, sfreq=sfreq).transform([tone(frequency, sfreq, 50_001)])[0]
    assert len(out) == math.ceil(50_001 * to / sfreq)
    inner = slice(len(out) // 5, -len(out) // 5)
    assert_allclose(out[inner], tone(frequency, to, len(out))[inner], atol=5e-4)


@pytest.mark.parametrize(("sfreq", "to"), [(700, 300), (1000, 4), (499.87, 128)])
@pytest.mark.parametrize("share", [1.001, 1.02, 1.1, 1.9])
def test_tones_above_the_new_nyquist_frequency_are_80_db_down(sfreq, to, share):
    out = Resampler(to, sfreq=sfreq).transform([tone(share * to / 2, sfreq, 30_000)])[0]
    assert np.abs(out[35:-35]).max() < 1e-4


@pytest.mark.parametrize(("sfreq", "to"), RATES)
def test_a_ramp_on_a_large_offset_is_exact_to_both_ends(sfreq, to):
    out = Resampler(to, sfreq=sfreq).transform([1e6 + np.arange(2000) / sfreq])[0]
    assert_allclose(out - 1e6, np.arange(len(out)) / to, atol=1e-4)


def test_agrees_with_scipy_on_band_limited_noise():
    x = signal.sosfilt(signal.butter(12, 80, fs=700, output="sos"), np.random.default_rng(0).normal(size=(3, 7000)))
    expected = signal.resample_poly(x, 3, 7, axis=1)
    assert_allclose(Resampler(300, sfreq=700).transform(x)[:, 50:-50], expected[:, 50:-50], atol=5e-3)


@pytest.mark.parametrize("to", [30, 77.7, 250])
def test_a_gap_keeps_its_time_and_parts_the_levels(to):
    x = np.repeat([5.0, np.nan, -7.0], [200, 100, 200])
    out = Resampler(to, sfreq=100).transform([x])[0]
    times = np.arange(len(out)) / to
    assert_array_equal(out, np.select([times < 2, times < 3], [5, np.nan], -7))


def test_a_gap_between_two_output_samples_takes_the_nearer():
    x = np.ones((2, 1000))
    x[1, [508, 999]] = np.nan
    assert np.argwhere(np.isnan(Resampler(100, sfreq=1000).transform(x))).tolist() == [[1, 51], [1, 99]]


@pytest.mark.parametrize("n_times", [1, 2, 3, 10])
@pytest.mark.parametrize("to", [7, 333])
def test_a_constant_of_any_length_stays_exact(n_times, to):
    out = Resampler(to, sfreq=100).transform(np.full((1, n_times), 1234.567, np.float32))
    assert_array_equal(out, np.full((1, math.ceil(n_times * to / 100)), 1234.567, np.float32), strict=True)


def test_the_clock_names_and_events_are_kept():
    ecg = Signal(np.arange(700), 700, channels=["II"], unit="mV", start=3.5)
    out = Resampler(300).transform(Recording({"ecg": ecg}, events={"tone": [4.0]}))
    new = out.signals["ecg"]
    assert (new.sfreq, new.start, new.stop, new.channels, new.unit) == (300, 3.5, 4.5, ("II",), "mV")
    assert out.events["tone"].tolist() == [4.0]
    assert Resampler(700).transform(Recording({"ecg": ecg})).signals["ecg"] is ecg
