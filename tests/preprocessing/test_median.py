import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from emoest.preprocessing import MedianBaselineRemover


@pytest.mark.parametrize("n_times", [1, 2, 3, 11, 30, 31, 61, 500])
def test_subtracts_the_medians_in_turn(n_times):
    baseline = x = np.random.default_rng(0).normal(size=n_times)
    for half in np.minimum([10, 30], n_times - 1):
        baseline = np.median(sliding_window_view(np.pad(baseline, half, "symmetric"), 2 * half + 1), axis=1)
    assert_array_equal(MedianBaselineRemover(sfreq=100).transform([x])[0], x - baseline)


def test_keeps_peaks_and_removes_wander_and_steps():
    samples = np.arange(5000)
    peaks = (samples % 250 == 100) * 1.0
    wander = np.sin(2 * np.pi * 0.1 * samples / 250) + 100 * (samples > 2500)
    out = MedianBaselineRemover(length=0.2, sfreq=250).transform([peaks + wander])[0]
    assert_allclose(out, peaks, atol=0.07)


@pytest.mark.parametrize("length", [[], [0.2, -1], ["long"], [np.nan], 0.001])
def test_an_unusable_length_is_refused(length):
    with pytest.raises(ValueError, match="MedianBaselineRemover: length="):
        MedianBaselineRemover(length, sfreq=100).fit(np.ones((1, 50)))
