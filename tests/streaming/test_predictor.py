import itertools
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from emoest import BadDataWarning, Recording, Signal, Trials
from emoest.adaptation import SignalScaler, SubjectNormalizer
from emoest.datasets import make_cohort
from emoest.events import detect_beats
from emoest.features import BandPowerFeatures, HRVFeatures, TimeDomainFeatures
from emoest.pipelines import make_wearable_pipeline
from emoest.preprocessing import ButterworthFilter, ChannelSelector, Resampler
from emoest.streaming import StreamingPredictor

pytestmark = pytest.mark.filterwarnings("ignore::emoest.BadDataWarning")


@cache
def cohort():
    return make_cohort(2, n_trials=2, duration=30.0, sfreq={"resp": 31.25}, random_state=0)


def live():
    return cohort()[0].recordings[0]


def fit(*steps, X=None):
    ending = [SimpleImputer(), StandardScaler(), LogisticRegression(C=0.05)]
    return make_pipeline(*steps, *ending).fit(cohort()[0] if X is None else X, cohort()[1])


def spread(modality="resp"):
    return TimeDomainFeatures(["std", "hjorth_mobility"], modality=modality)


@cache
def three_signals():
    features = make_union(BandPowerFeatures(), HRVFeatures("time"), spread())
    return fit(ButterworthFilter(1.0, 30.0, modality="eeg"), Resampler(100.0, modality="eeg"), features)


def batch(pipeline, recording, onsets, window=10.0, baseline=None):
    crops = [recording.crop(onset, onset + window) for onset in onsets]
    return pipeline.predict_proba(Trials(crops, onsets, window, baseline=baseline))


def probabilities(results):
    return np.array([result.probabilities for result in results])


class Spy(BaseEstimator):
    """Stands for a pipeline, and keeps the windows that it is given."""

    def fit(self, X=None, y=None):
        self.classes_, self.windows_ = np.array([0, 1]), []
        return self

    def predict_proba(self, X):
        self.windows_.append({name: signal.data[0] for name, signal in X.recordings[0].signals.items()})
        return np.array([[0.25, 0.75]])


def spied(window=1.0, step=None, **options):
    spy = Spy().fit()
    return StreamingPredictor(spy, window, step, **{"sfreq": {"a": 10.0, "b": 10.0}} | options), spy.windows_


@pytest.mark.parametrize("seed", range(6))
def test_the_stream_equals_the_batch_however_the_chunks_fall(seed):
    rng, timed = np.random.default_rng(seed), seed % 2
    window, step, clock = rng.uniform(8, 12), rng.uniform(2, 13), 1.8e9 * timed
    stream = StreamingPredictor(three_signals(), window, step, start=clock)
    pushes, signals = [], {}
    for name, signal in live().signals.items():
        data = signal.data.copy()
        cuts = np.sort([0, signal.n_times, *rng.integers(signal.n_times, size=rng.choice([0, 3, 40, 400]))])
        for first, stop in itertools.pairwise(cuts):
            if timed and 0.1 < (stop - first) / signal.sfreq < 3 and stop < signal.n_times and rng.random() < 0.1:
                data[:, first:stop] = np.nan
            else:
                time = first / signal.sfreq
                pushes.append((time + rng.uniform(0, 1e-3) + 3 * (name == "ecg"), first, name, stop, time))
        signals[name] = signal.replace(data=data)
    results = []
    for _, first, name, stop, time in sorted(pushes, key=lambda push: (round(push[0], 1), push[1], push[3])):
        results += stream.push({name: signals[name].data[:, first:stop]}, clock + time if timed else None)
    onsets = np.arange(0, 30 - window, step)
    assert_allclose(
        [(item.start - clock, item.stop - clock) for item in results], np.c_[onsets, onsets + window], 0, 1e-6
    )
    expected = batch(three_signals(), Recording(signals), onsets, window)
    assert_allclose(probabilities(results), expected, rtol=1e-9)
    assert [result.label for result in results] == expected.argmax(axis=1).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("calibration", ["none", "baseline"])
def test_the_wearable_pipeline_streams_as_it_predicts_in_a_batch(calibration):
    X, y, groups = make_cohort(3, design="wearable", n_trials=3, duration=40.0, window=20.0, random_state=0)
    known, rng = groups != "S03", np.random.default_rng(0)
    pipeline = make_wearable_pipeline(calibration=calibration, neutral=1).fit(X[known], y[known])
    recording, resting = X[~known].recordings[0], X[~known].baseline if calibration == "baseline" else None
    stream, results = StreamingPredictor(pipeline, 20.0, 6.5, baseline=resting), []
    for name in stream.modalities:
        data = recording.signals[name].data
        chunks = np.split(data, np.sort(rng.integers(round(8 * stream.sfreq[name]), size=9)), axis=1)
        results += [result for chunk in chunks for result in stream.push({name: chunk})]
    assert_allclose(probabilities(results), batch(pipeline, recording, [0, 6.5, 13, 19.5], 20.0, resting), rtol=1e-9)


def test_rates_channels_and_window_are_those_before_any_stage_changed_them():
    pipeline = make_pipeline(ChannelSelector([0]), Resampler(64.0, modality="eeg"), spread("eeg"), LogisticRegression())
    X, y, groups = cohort()
    search = GridSearchCV(pipeline, {"resampler__to": [50.0]}, cv=GroupKFold(2)).fit(X, y, groups=groups)
    stream = StreamingPredictor(search)
    assert (stream.sfreq, stream.channels) == ({"eeg": 128.0}, {"eeg": live().signals["eeg"].channels})
    assert_allclose(probabilities(stream.push(live())), batch(search, live(), [0, 10, 20]))


def test_another_device_may_have_other_rates_and_channels_or_lack_a_signal():
    eeg = Resampler(200.0, modality="eeg").fit_transform(live()).signals["eeg"]
    backwards = eeg.pick(eeg.channels[::-1])
    options = {"sfreq": {"eeg": 200.0}, "channels": {"eeg": backwards.channels}, "modalities": ["eeg", "ecg"]}
    results = StreamingPredictor(three_signals(), **options).push(
        {"eeg": backwards.data, "ecg": live().signals["ecg"].data}
    )
    recording = live().replace(signals={**live().signals, "eeg": eeg, "resp": Signal(np.full(938, np.nan), 31.25)})
    assert_allclose(probabilities(results), batch(three_signals(), recording, [0, 10, 20]))


@pytest.mark.parametrize("flat", [False, True])
def test_a_pipeline_fitted_on_arrays_gets_arrays(flat):
    X = cohort()[0].to_array("ecg")
    X = X[:, 0] if flat else X
    pipeline = fit(ButterworthFilter(1.0, 30.0, sfreq=256.0), FunctionTransformer(np.square), spread_of_ecg(), X=X)
    results = StreamingPredictor(pipeline).push({"ecg": live().signals["ecg"].data})
    assert_allclose(probabilities(results), pipeline.predict_proba(X[:3]))


def spread_of_ecg():
    return spread("ecg").set_params(sfreq=256.0)


def as_beats(recording):
    ecg = recording.signals["ecg"]
    return recording.replace(signals={}, events={"beats": detect_beats(ecg.data[0], ecg.sfreq) / ecg.sfreq})


@pytest.mark.parametrize("trained_on_beats", [False, True])
def test_a_device_may_send_only_beats(trained_on_beats):
    pipeline = fit(HRVFeatures("time"), X=cohort()[0].map(as_beats) if trained_on_beats else None)
    stream = StreamingPredictor(pipeline, start=0.0, modalities=None if trained_on_beats else "beats")
    recording = as_beats(live())
    results = [result for beat in recording.events["beats"] for result in stream.push({"beats": beat})]
    assert len(results) == 2
    results += stream.push({"beats": []}, timestamps=40.0)
    assert_allclose(probabilities(results[:3]), batch(pipeline, recording, [0, 10, 20]))
    assert (results[3].label, results[3].coverage) == (None, {"beats": 0.0})


@pytest.mark.parametrize("as_recording", [False, True])
def test_no_streamed_interval_spans_missed_beats(as_recording):
    pipeline, epoch = fit(HRVFeatures("time", reject_ectopic=False), X=cohort()[0].map(as_beats)), 1.7e9
    beats = np.delete(as_beats(live()).events["beats"], 5)
    events = {"beats": beats, "beat_gaps": beats[4:6].mean(keepdims=True)}
    late = {name: epoch + times for name, times in events.items()}
    stream = StreamingPredictor(pipeline, start=epoch)
    results = stream.push(Recording({}, events=late) if as_recording else late)[:1]
    marked, unmarked = (batch(pipeline, Recording({}, events=known), [0]) for known in (events, {"beats": beats}))
    assert_allclose(probabilities(results), marked, atol=1e-4)
    assert np.abs(marked - unmarked).max() > 1e-2
    assert results[0].coverage == {"beats": 1.0}


def test_jitter_makes_no_gap_but_a_lost_sample_does():
    stream, windows = spied(sfreq={"a": 100.0})
    rng, x = np.random.default_rng(0), np.arange(200.0)
    for first in range(0, 100, 10):
        stream.push({"a": x[first : first + 10]}, first / 100 + (first > 0) * rng.uniform(-0.015, 0.015))
    kept = np.r_[100:130, 140:200]
    (result,) = stream.push({"a": x[kept]}, {"a": kept / 100})
    x[130:140] = np.nan
    assert_array_equal(np.concatenate([window["a"] for window in windows]), x)
    assert result.coverage == {"a": 0.9}


def test_packets_out_of_order_find_their_place_and_stale_ones_warn():
    stream, windows = spied(sfreq={"a": 10.0})
    for first in (0, 6, 3, 3, 9):
        stream.push({"a": np.arange(first, first + 3)}, first / 10)
    assert_array_equal(windows[0]["a"], np.arange(10))
    with pytest.warns(BadDataWarning, match="too late"):
        stream.push({"a": [1.0]}, 0.0)


@pytest.mark.parametrize("timed", [False, True])
def test_a_stalled_modality_is_a_gap_until_it_returns_in_step(timed):
    stream, windows = spied(max_delay=2.0)
    counts, coverage = [], []
    for second in range(12):
        chunk = np.full(10, second)
        results = stream.push({"a": chunk}, second if timed else None)
        results += [] if 2 <= second < 9 else stream.push({"b": chunk}, second if timed else None)
        counts.append(len(results))
        coverage += [result.coverage["b"] for result in results]
    assert counts == [1, 1, 0, 0, 0, 4, 1, 1, 1, 1, 1, 1]
    assert coverage == [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1]
    assert_array_equal(windows[-1]["b"], windows[-1]["a"])


@pytest.mark.parametrize("step", [5.0, 50.0])
def test_memory_stays_bounded_while_a_modality_is_silent(step):
    stream, windows = spied(10.0, step)
    sizes = []
    for _ in range(300):
        stream.push({"a": np.ones(30)})
        windows.clear()
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[150:]) <= max(sizes[:150]) + 16 < 10_000


def test_a_stall_warns_once_and_chunks_between_windows_not_at_all(recwarn):
    stream, _ = spied(step=5.0, max_delay=2.0, start=1.0)
    for half in range(40):
        stream.push({"a": np.ones(5)}, half / 2 + 1)
        if half < 20:
            stream.push({"b": np.ones(5)}, half / 2)
    assert [str(item.message)[:42] for item in recwarn] == ["StreamingPredictor: ['b'] fell over 2 s be"]


def test_flush_stops_waiting():
    stream, _ = spied()
    assert stream.push({"a": np.ones(25), "b": np.ones(5)}) == []
    assert [result.coverage["b"] for result in stream.flush()] == [0.5, 0.0]
    assert stream.flush() == []


def test_a_short_silence_gives_nan_and_a_leap_of_years_is_skipped():
    stream, _ = spied(sfreq={"a": 10.0})
    stream.push({"a": np.ones(10)}, 0.0)
    with pytest.warns(BadDataWarning, match="2 of 3 windows.*no data"):
        assert [result.label for result in stream.push({"a": np.ones(10)}, 3.0)] == [None, None, 1]
    results = stream.push({"a": np.ones(10)}, 1e9)
    assert len(results) < 10
    assert (results[-1].start, results[-1].label) == (1e9, 1)


def test_a_window_that_the_pipeline_refuses_is_nan_and_the_stream_goes_on():
    pipeline = make_pipeline(spread("ecg"), LogisticRegression()).fit(*cohort()[:2])
    ecg = live().signals["ecg"].data.copy()
    ecg[0, 3000] = np.nan
    with pytest.warns(BadDataWarning, match="1 of 3 windows.*contains NaN"):
        results = StreamingPredictor(pipeline).push({"ecg": ecg})
    assert np.isnan(results[1].probabilities).all()
    assert_allclose(probabilities(results[::2]), batch(pipeline, live(), [0, 20]))


@cache
def calibrated(raw=False):
    if raw:
        return fit(SignalScaler(reference="baseline", modality="ecg"), spread("ecg"))
    normaliser = SubjectNormalizer(spread("ecg"), reference="baseline")
    return fit(ButterworthFilter(1.0, 30.0, modality="ecg"), normaliser)


@pytest.mark.parametrize("raw", [False, True])
def test_the_baseline_is_the_live_persons_whatever_they_are_called(raw):
    resting = cohort()[0].baseline.recordings[1]
    stream = StreamingPredictor(calibrated(raw), baseline=resting.replace(subject="S01"))
    results = probabilities(stream.push(live()))
    assert_allclose(
        results, batch(calibrated(raw), live().replace(subject="S02"), [0, 10, 20], baseline=Trials(resting))
    )
    assert not np.allclose(results, batch(calibrated(raw), live(), [0, 10, 20]))
    stream.reset(baseline=stream.baseline)
    assert_array_equal(probabilities(stream.push(live())), results)
    stream.reset()
    with pytest.raises(ValueError, match=r"call calibrate\(\)"):
        stream.push(live())


def test_a_baseline_from_the_stream_is_not_scored_and_is_processed_once(monkeypatch):
    pipeline, rows = calibrated(), []
    expected = batch(pipeline, live(), [16, 18, 20], baseline=Trials(live().crop(0, 15)))
    compute = TimeDomainFeatures._compute
    monkeypatch.setattr(TimeDomainFeatures, "_compute", lambda *args: rows.append(len(args[1])) or compute(*args))
    stream = StreamingPredictor(pipeline, step=2.0, baseline=15.0)
    results = [result for second in range(30) for result in stream.push(live().crop(second, second + 1))]
    assert [result.start for result in results] == [16, 18, 20]
    assert_allclose(probabilities(results), expected)
    assert rows == [1, 3, 1, 1]


def test_a_pipeline_that_cannot_run_live_is_refused_with_the_reason():
    with pytest.raises(ValueError, match=r'SubjectNormalizer has calibration "unlabelled".*future.*"baseline"'):
        StreamingPredictor(fit(SubjectNormalizer(spread())))
    with pytest.raises(NotFittedError, match=r"StreamingPredictor: .*call fit"):
        StreamingPredictor(make_pipeline(spread(), LogisticRegression()))
    with pytest.raises(TypeError, match="no predict_proba"):
        StreamingPredictor(make_pipeline(spread(), SVC()).fit(*cohort()[:2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window=0"),
        ({"step": np.inf}, "step=inf"),
        ({"start": np.nan}, "start=nan"),
        ({"sfreq": {"eda": 4.0}}, "'eda'"),
        ({"modalities": ["eda"]}, "sfreq="),
        ({"channels": ["Fp1"]}, "dict by modality"),
        ({"baseline": 30.0}, "ignore a baseline"),
    ],
)
def test_a_wrong_setting_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=f"StreamingPredictor: .*{message}"):
        StreamingPredictor(three_signals(), **options)


def test_a_baseline_must_be_one_persons_and_hold_the_signals():
    with pytest.raises(ValueError, match="holds 2 subjects"):
        StreamingPredictor(calibrated(), baseline=cohort()[0].baseline)
    with pytest.raises(ValueError, match=r"has no \['ecg'\]"):
        StreamingPredictor(calibrated(), baseline=cohort()[0].baseline[0].pick("eeg"))


@pytest.mark.parametrize(
    ("chunks", "timestamps", "message"),
    [
        ({"b": np.ones((10, 1))}, None, r"shape \(10, 1\)"),
        ({"c": np.ones(10)}, None, "'c' is not among"),
        ({"b": np.ones(10)}, {"b": [0.0, 0.1]}, "timestamps"),
        ({"b": Signal(np.ones(10), 20.0)}, None, "20 Hz where 10 Hz"),
    ],
)
def test_a_malformed_push_changes_nothing(chunks, timestamps, message):
    stream, _ = spied()
    with pytest.raises(ValueError, match=f"StreamingPredictor: .*{message}"):
        stream.push({"a": np.ones(10)} | chunks, timestamps)
    assert stream.flush() == []


def test_chunks_of_one_length_at_unlike_rates_stay_aligned():
    stream, windows = spied(sfreq={"a": 100.0, "b": 10.0})
    clocks = {name: np.arange(60 * rate) // rate for name, rate in stream.sfreq.items()}
    with pytest.warns(BadDataWarning, match=r"\['a'\] still sends") as caught:
        for first in range(0, 6000, 32):
            for name, clock in clocks.items():
                stream.push({name: clock[first : first + 32]})
    assert len(caught) == 1
    assert [np.unique(np.r_[window["a"], window["b"]]).tolist() for window in windows] == [[s] for s in range(60)]


def test_a_modality_that_only_trickles_is_not_waited_for_without_end():
    stream, _ = spied(window=10.0)
    results = [result for _ in range(100) for result in stream.push({"a": np.ones(100), "b": np.ones(1)})]
    assert results[-1].stop > 600
