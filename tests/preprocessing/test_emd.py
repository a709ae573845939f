import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax, argrelmin, chirp, hilbert

from emoest.preprocessing import emd, instantaneous_frequency_amplitude

SFREQ = 500
T = np.arange(4000) / SFREQ
MIDDLE = slice(1000, 3000)
NOISE = np.random.default_rng(0).normal(size=len(T))
RULES = [{"n_sifts": 10}, {"stop": "rilling"}, {"stop": "cauchy"}, {"stop": "s_number"}]


def tone(frequency, phase=0.0):
    return np.sin(2 * np.pi * frequency * T + phase)


def sift_with_scipy(x):
    upper, lower = (CubicSpline(at, x[at])(np.arange(len(x))) for (at,) in (argrelmax(x), argrelmin(x)))
    return x - (upper + lower) / 2


@pytest.mark.parametrize("rule", RULES)
def test_the_parts_sum_to_the_input_at_every_length(rule):
    for n_times in [*range(1, 140), len(NOISE)]:
        imfs, residue = emd(NOISE[:n_times], **rule)
        assert_allclose(imfs.sum(axis=0) + residue, NOISE[:n_times], atol=1e-12)
        assert len(argrelmax(residue.round(9))[0]) + len(argrelmin(residue.round(9))[0]) < 3
        assert np.abs(imfs).max(initial=0) < 10


def test_a_sift_subtracts_the_mean_of_two_cubic_splines():
    assert_allclose(emd(NOISE, 1, 2)[0][0, MIDDLE], sift_with_scipy(sift_with_scipy(NOISE))[MIDDLE], atol=1e-10)


@pytest.mark.parametrize("rule", RULES)
def test_tones_and_a_trend_separate(rule):
    parts = np.array([tone(40), 2 * tone(9), 3 * tone(2)])
    imfs, residue = emd(parts.sum(axis=0) + T, 3, **rule)
    assert np.abs(imfs - parts)[:, MIDDLE].max() < 0.15
    assert np.abs(residue - T)[MIDDLE].max() < 0.15


def test_chirps_separate_and_their_frequencies_are_recovered():
    parts = np.array([chirp(T, 20, 8, 50), 2 * chirp(T, 3, 8, 10)])
    imfs = emd(parts.sum(axis=0))[0][:2]
    frequency, amplitude = instantaneous_frequency_amplitude(imfs, SFREQ)
    assert np.abs(imfs - parts)[:, MIDDLE].max() < 0.1
    assert_allclose(frequency[:, MIDDLE], np.array([20 + 30 * T / 8, 3 + 7 * T / 8])[:, MIDDLE], rtol=0.1)
    assert_allclose(amplitude[:, MIDDLE] / [[1], [2]], 1, atol=0.1)


@pytest.mark.parametrize("phase", np.linspace(0, 2 * np.pi, 8, endpoint=False))
def test_a_tone_on_an_offset_is_recovered_up_to_its_ends(phase):
    imfs, residue = emd(5 + tone(3.3, phase))
    assert_allclose(imfs[0], tone(3.3, phase), atol=1e-3)
    assert_allclose(residue, 5, atol=1e-3)


@pytest.mark.parametrize("at", [0, 500, 1000])
def test_the_envelopes_do_not_swing_out_over_a_long_quiet_stretch(at):
    x = np.insert(NOISE[:1000], at, np.linspace(0.3, 0, 3000))
    assert np.abs(emd(x, 3, 10)[0]).max() < 2 * np.ptp(x)


def test_the_imfs_agree_with_pyemd_away_from_the_ends():
    theirs = pytest.importorskip("PyEMD").EMD(FIXE=10).emd(NOISE, max_imf=4)[:4]
    assert_allclose(emd(NOISE, 4, 10)[0][:, MIDDLE], theirs[:, MIDDLE], atol=1e-4)


@pytest.mark.parametrize("stop", ["rilling", "s_number"])
def test_an_imf_has_as_many_zero_crossings_as_extrema(stop):
    for imf in emd(NOISE[:1000], stop=stop)[0]:
        assert abs(np.count_nonzero(np.diff(imf > 0)) - len(argrelmax(imf)[0]) - len(argrelmin(imf)[0])) <= 1


def test_cauchy_stops_at_the_first_sift_that_changes_little():
    sifts = np.array([NOISE, *(emd(NOISE, 1, n_sifts)[0][0] for n_sifts in range(1, 12))])
    change = (np.diff(sifts, axis=0) ** 2).sum(axis=1) / (sifts[:-1] ** 2).sum(axis=1)
    assert_array_equal(emd(NOISE, 1, stop="cauchy", tol=0.003)[0][0], sifts[1 + np.argmax(change < 0.003)])
    assert_array_equal(emd(NOISE, 1, tol=1e-9, max_sifts=7)[0][0], sifts[7])


@pytest.mark.parametrize("x", [np.zeros(100), np.full(100, 3.3), np.arange(100), np.repeat([0, 1], 50)])
def test_a_signal_without_oscillation_is_all_residue(x):
    imfs, residue = emd(x)
    assert imfs.shape == (0, 100)
    assert_array_equal(residue, x)


def test_integer_plateaus_count_as_extrema():
    clipped = np.clip(np.round(100 * tone(5)), -60, 60)
    imfs, residue = emd((clipped + 1000).astype(np.int16))
    assert_allclose(imfs, [clipped], atol=1e-9)
    assert_allclose(residue, 1000)


@pytest.mark.parametrize("gain", [2.0**-40, -1.0, 2.0**40])
def test_the_gain_does_not_matter(gain):
    assert_allclose(emd(gain * NOISE)[0] / gain, emd(NOISE)[0], atol=1e-12)


@pytest.mark.slow
def test_half_a_million_samples_give_a_dyadic_filter_bank():
    x = np.random.default_rng(0).normal(size=500_000)
    imfs, residue = emd(x, n_sifts=10)
    crossings = np.count_nonzero(np.diff(imfs[:9] > 0), axis=1)
    assert_allclose(imfs.sum(axis=0) + residue, x, atol=1e-12)
    assert_allclose(crossings[:-1] / crossings[1:], 2, rtol=0.1)


def test_channels_on_threads_equal_channels_alone_and_the_input_is_kept():
    x = np.array([NOISE, tone(5), np.ones(len(T))])
    imfs, residue = emd(x, n_sifts=5, n_jobs=2)
    for channel in range(3):
        alone, rest = emd(x[channel], n_sifts=5)
        assert_array_equal(imfs[channel, : len(alone)], alone)
        assert not imfs[channel, len(alone) :].any()
        assert_array_equal(residue[channel], rest)
    assert_array_equal(x[0], NOISE)


def test_each_side_of_a_gap_is_decomposed_alone():
    x = NOISE.copy()
    x[1000:1100] = np.nan
    imfs, residue = emd(x, 3, 5)
    assert_array_equal(imfs[:, 1100:], emd(x[1100:], 3, 5)[0])
    for part in (residue, *imfs, *instantaneous_frequency_amplitude(imfs[0], SFREQ)):
        assert_array_equal(np.isnan(part), np.isnan(x))


def test_frequency_and_amplitude_are_those_of_scipys_analytic_signal():
    analytic = hilbert(NOISE)
    frequency, amplitude = instantaneous_frequency_amplitude(NOISE, SFREQ)
    assert_allclose(amplitude, np.abs(analytic), atol=1e-10)
    assert_allclose(frequency, np.gradient(np.unwrap(np.angle(analytic))) * SFREQ / (2 * np.pi), atol=1e-6)


@pytest.mark.parametrize(
    "wrong",
    [{"max_imfs": 0}, {"n_sifts": 2.5}, {"stop": "never"}, {"tol": -1}, {"x": []}, {"x": NOISE[:, np.newaxis]}],
)
def test_a_wrong_call_is_named(wrong):
    with pytest.raises(ValueError, match=r"^emd: .*; "):
        emd(**{"x": NOISE} | wrong)
