"""What every filter promises, on awkward signals and in every container."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from emoest.core import Recording, Signal, Trials
from emoest.preprocessing import (
    BesselFilter,
    ButterworthFilter,
    ChebyshevFilter,
    FIRFilter,
    MedianBaselineRemover,
    NotchFilter,
    Resampler,
)

SFREQ = 200.0
KEEP_OFFSET = [
    ButterworthFilter(high=30),
    ButterworthFilter(20, 30, bandstop=True, causal=True),
    ChebyshevFilter(high=30, order=4),
    BesselFilter(high=5),
    FIRFilter(high=30),
    NotchFilter(harmonics=True),
]
REMOVE_OFFSET = [
    ButterworthFilter(0.05, 40),
    ButterworthFilter(low=1, causal=True),
    ChebyshevFilter(low=1, order=4, kind=2),
    FIRFilter(0.05, 40),
    FIRFilter(low=5, causal=True),
    MedianBaselineRemover(),
]
FILTERS = KEEP_OFFSET + REMOVE_OFFSET
each_filter = pytest.mark.parametrize("stage", FILTERS, ids=repr)
each_stage = pytest.mark.parametrize("stage", [*FILTERS, Resampler(90)], ids=repr)


def run(stage, X, sfreq=SFREQ):
    return clone(stage).set_params(sfreq=sfreq).fit_transform(X)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@each_filter
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_constant_of_any_length_comes_out_exact(stage, dtype):
    rows = [np.full(n_times, 98765.4321, dtype) for n_times in (1, 2, 3, 10, 27, 3000)]
    for out, row in zip(run(stage, rows), rows, strict=True):
        assert_array_equal(out, row * (stage in KEEP_OFFSET), strict=True)


@each_filter
def test_a_large_offset_leaves_no_trace_even_at_the_edges(stage):
    x = noise(2, 1000)
    assert_allclose(run(stage, x + 1e6) - 1e6 * (stage in KEEP_OFFSET), run(stage, x), atol=1e-7)


@pytest.mark.parametrize("stage", [ButterworthFilter(high=0.25), FIRFilter(high=0.25), Resampler(0.5)], ids=repr)
def test_a_low_pass_smooths_the_end_samples_too(stage):
    # The end of a line through 200 samples of unit noise has a deviation of 0.14; the raw sample has 1.
    assert run(stage, noise(50, 4001))[:, [0, -1]].std(axis=0).max() < 0.2


@each_filter
def test_gaps_stay_as_they_are_and_each_stretch_is_filtered_alone(stage):
    x = noise(12, 400) + 10
    x[:10, 100:103] = x[1, [0, 2, 5, 399]] = x[11] = np.nan
    x[2, 300] = np.inf
    out = run(stage, x)
    assert_array_equal(np.isnan(out), ~np.isfinite(x))
    for channel, span in [(0, np.s_[:100]), (9, np.s_[103:]), (1, np.s_[3:5]), (2, np.s_[301:]), (10, np.s_[:])]:
        assert_allclose(out[channel, span], run(stage, [x[channel, span]])[0], atol=1e-10)


@each_filter
def test_a_thousand_gaps_do_not_spread(stage):
    x = noise(1, 20_000)
    x[0, np.random.default_rng(1).choice(20_000, 1000)] = np.nan
    out = run(stage, x)
    assert_array_equal(np.isnan(out), np.isnan(x))
    assert np.nanmax(np.abs(out)) < 3 * np.nanmax(np.abs(x))


@each_stage
def test_a_signal_that_is_one_gap_stays_one(stage):
    assert np.isnan(run(stage, np.full((2, 50), np.nan))).all()


@each_stage
def test_float32_stays_float32_and_the_input_is_untouched(stage):
    x = (noise(2, 3000) + 1000).astype(np.float32)
    before = x.copy()
    out = run(stage, x)
    assert out.dtype == np.float32 and x.flags.writeable and out.flags.writeable
    assert_array_equal(x, before)
    assert_allclose(out, run(stage, x.astype(np.float64)), rtol=2e-7, atol=2e-6)


@each_stage
def test_arrays_of_all_three_kinds_agree_with_trials(stage):
    X = (100 * noise(3, 2, 400)).astype(np.int16)
    expected = run(stage, Trials.from_arrays(X, SFREQ, "eeg"), sfreq=None).to_array()
    assert_allclose(run(stage, X), expected, atol=1e-9, strict=True)
    assert_allclose(run(stage, np.asfortranarray(X[:, 1], float)), expected[:, 1], atol=1e-9, strict=True)
    listed = run(stage, [X[0], X[1, :, :200]])
    assert isinstance(listed, list) and listed[1].shape == (2, expected.shape[2] // 2)
    assert_allclose(listed[0], expected[0], atol=1e-9)


def two_rate_recording(seed):
    signals = {"eeg": Signal(noise(2, 2000, seed=seed), 200), "ecg": Signal(noise(3600, seed=seed), 360)}
    return Recording(signals, subject="S1")


@each_stage
def test_trials_keep_their_rows_and_each_recording_is_processed_once(stage, monkeypatch):
    sources = [two_rate_recording(seed) for seed in range(3)]
    X = Trials(sources[:2], baseline=Trials(sources[1:])).window(2.0, step=0.5)[::-1]
    seen, original = [], type(stage)._transform_signal
    monkeypatch.setattr(type(stage), "_transform_signal", lambda self, s: seen.append(s) or original(self, s))
    out = clone(stage).set_params(n_jobs=2).fit_transform(X)
    assert len(seen) == len(set(seen)) == 6
    assert_frame_equal(out.meta, X.meta)
    assert out.baseline.recordings[0] is out.recordings[1]
    for source, done in zip(sources, [*out.recordings, out.baseline.recordings[1]], strict=True):
        for name, signal in source.signals.items():
            assert_allclose(done.signals[name].data, run(stage, signal.data, signal.sfreq), atol=1e-12)


@each_stage
def test_other_modalities_pass_unchanged(stage):
    source = two_rate_recording(0)
    out = clone(stage).set_params(modality=["ecg"]).fit_transform(source)
    assert out.signals["eeg"] is source.signals["eeg"]
    assert_allclose(out.signals["ecg"].data, run(stage, source.signals["ecg"].data, 360), atol=1e-12)


def test_the_error_names_the_modality_that_is_too_slow():
    with pytest.raises(ValueError, match=r'high=150 Hz is not below the Nyquist frequency of "eeg" \(100 Hz\)'):
        ButterworthFilter(high=150).fit(two_rate_recording(0))
