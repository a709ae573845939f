import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from emoest.preprocessing import FIRFilter


@pytest.mark.parametrize("n_times", [2, 3, 37, 100, 101, 102, 1500])
@pytest.mark.parametrize(
    ("band", "kind"), [((None, 20), "lowpass"), ((5, None), "highpass"), ((5, 20), "bandpass"), ((5, 20), "bandstop")]
)
def test_equals_direct_convolution_of_the_reflected_signal(band, kind, n_times):
    x = np.random.default_rng(0).normal(size=n_times)
    x -= x.mean()
    taps = signal.firwin(201, [edge for edge in band if edge], pass_zero=kind, fs=100)
    padded = np.pad(x, 100, "reflect", reflect_type="odd" if kind in ("lowpass", "bandstop") else "even")
    stage = FIRFilter(*band, length=2.0, bandstop=kind == "bandstop", sfreq=100)
    assert_allclose(stage.transform([x])[0], np.convolve(padded, taps, "valid"), atol=1e-10)


@pytest.mark.parametrize(("frequency", "expected"), [(0.01, 0), (0.05, 0.5), (0.1, 1), (149, 1), (150, 0.5), (151, 0)])
def test_gains_of_a_very_wide_band(frequency, expected):
    wave = np.sin(2 * np.pi * frequency * np.arange(140_000) / 700)
    out = FIRFilter(0.05, 150, sfreq=700).transform([wave + 300])[0]
    assert_allclose(out[25_000:-25_000], expected * wave[25_000:-25_000], atol=0.005)


def test_a_recording_far_shorter_than_the_filter_keeps_its_band():
    times = np.arange(1401) / 700
    kept, removed = np.cos(2 * np.pi * 10 * times), np.cos(2 * np.pi * 200 * times)
    assert_allclose(FIRFilter(0.05, 150, sfreq=700).transform([kept + removed + 1e4])[0], kept, atol=1e-3)


def test_causal_filter_delays_by_half_its_length():
    impulse = np.eye(1, 300, 50)
    out = FIRFilter(high=10, length=1.0, causal=True, sfreq=100).transform(impulse)[0]
    assert_allclose(out[50:151], signal.firwin(101, 10, fs=100), atol=1e-12)


@pytest.mark.parametrize("length", [1e-4, 1e6])
def test_an_unusable_length_is_refused(length):
    with pytest.raises(ValueError, match=r"FIRFilter: a length of .* taps at 100 Hz"):
        FIRFilter(high=10, length=length, sfreq=100).fit(np.ones((1, 50)))
