import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emoest.datasets._simulation.signals.skin import response_shape
from emoest.events import detect_eda_responses
from emoest.preprocessing import decompose_eda

ONSETS, AMPLITUDES = np.array([20.0, 55.0, 90.0]), np.array([0.5, 0.05, 1.0])
RISE_S = np.log(4)  # where the derivative of exp(-t / 3) - exp(-t / 0.75) is zero


def make_eda(sfreq, slope=0.0):
    time = np.arange(round(130 * sfreq)) / sfreq
    return 3 + slope * time, AMPLITUDES @ response_shape(time - ONSETS[:, None])


@pytest.mark.parametrize("sfreq", [4, 15.5, 128, 1000])
@pytest.mark.parametrize("slope", [0, 0.004, -0.004])
def test_level_and_responses_are_recovered(sfreq, slope):
    level, responses = make_eda(sfreq, slope)
    tonic, phasic = decompose_eda(level + responses, sfreq)
    # Under a response, an opening can be ahead of a trend by its window of 20 s.
    assert_allclose(tonic, level, atol=0.01 + 20 * abs(slope))
    assert_allclose(tonic + phasic, level + responses)
    onsets, peaks, amplitudes = detect_eda_responses(level + responses, sfreq)
    assert_allclose(onsets / sfreq, ONSETS, atol=0.8)
    assert_allclose(peaks / sfreq, ONSETS + RISE_S, atol=0.4)
    assert_allclose(amplitudes, AMPLITUDES, atol=0.01, rtol=0.04)


def test_a_response_on_the_rise_of_another_counts_separately():
    time = np.arange(1280) / 32
    eda = 2 + response_shape(time - 10) + response_shape(time - 11.4)
    assert len(detect_eda_responses(eda, 32)[1]) == 2


@pytest.mark.parametrize("sfreq", [4, 250])
def test_noise_drift_flat_and_nothing_give_no_response(sfreq):
    time = np.arange(300 * sfreq) / sfreq
    noise = np.random.default_rng(0).normal(0, 0.05, len(time))
    for x in (noise, 0.01 * time, 0 * time, np.nan * time, time[:1], time[:0]):
        assert detect_eda_responses(2 + x, sfreq)[1].tolist() == []


def test_a_gap_stays_where_it_is_and_hides_its_response():
    eda = np.add(*make_eda(100))
    eda[5550:6000] = np.nan
    assert_array_equal(np.isnan(decompose_eda(eda, 100)[0]), np.isnan(eda))
    assert_allclose(detect_eda_responses(eda, 100)[2], [0.5, 1.0], rtol=0.04)
