import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline

import emoest
from emoest import Recording, Signal, Trials, report

SFREQ = 250.0
TIMES = np.arange(2500) / SFREQ


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def tone(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


def test_subjects_are_drawn_by_score_with_students_interval_and_chance(make_result, ax):
    result = make_result(labels="xyz")
    display = report.SubjectScoreDisplay.from_result(result, ax=ax)
    scores = 100 * result.scores["balanced_accuracy"]
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert ax.lines[0].get_xdata().tolist() == scores[[label.get_text() for label in ax.get_yticklabels()]].tolist()
    assert ax.patches[0].get_x() == pytest.approx(stats.t.interval(0.95, 5, scores.mean(), scores.sem())[0])
    assert legend(ax)[-1] == "Chance 33.3"


def test_without_axes_a_display_makes_its_own_figure(make_result):
    import matplotlib.pyplot as plt

    display = report.ConfusionDisplay.from_result(make_result())
    assert display.figure_ is plt.gcf()
    plt.close(display.figure_)


def test_calibration_times_are_in_order_with_their_means(make_result, ax):
    results = {30.0: make_result(effect=3), 0.0: make_result(effect=0.5)}
    report.CalibrationTimeDisplay.from_results(results, ax=ax)
    expected = [[time, 100 * results[time].mean["balanced_accuracy"]] for time in (0, 30)]
    np.testing.assert_allclose(ax.containers[0].lines[0].get_xydata(), expected)


def test_confusion_is_the_share_of_each_true_class(make_result, ax):
    result = make_result(labels="xyz")
    report.ConfusionDisplay.from_result(result, ax=ax)
    expected = pd.crosstab(result.predictions["y_true"], result.predictions["y_pred"], normalize="index")
    np.testing.assert_allclose(ax.images[0].get_array(), 100 * expected)


@pytest.mark.parametrize(
    ("display", "area"), [(report.RocDisplay, roc_auc_score), (report.PrecisionRecallDisplay, average_precision_score)]
)
@pytest.mark.parametrize(("labels", "drawn"), [("xy", "y"), ("xyz", "xyz")])
def test_curves_give_the_area_of_each_class(make_result, ax, display, area, labels, drawn):
    result = make_result(labels=tuple(labels), effect=1)
    display.from_result(result, ax=ax)
    areas = [area(result.predictions["y_true"] == label, result.predictions[f"proba_{label}"]) for label in drawn]
    assert [(text[0], text[-5:-1]) for text in legend(ax)[:-1]] == [
        (label, f"{value:.2f}") for label, value in zip(drawn, areas, strict=True)
    ]


def test_curves_need_class_scores(make_result, ax):
    result = make_result(estimator=OutputCodeClassifier(LogisticRegression(), code_size=4, random_state=0))
    with pytest.raises(ValueError, match="predict_proba"):
        report.RocDisplay.from_result(result, ax=ax)


@pytest.mark.parametrize("display", [report.SubjectScoreDisplay, report.ConfusionDisplay, report.RocDisplay])
def test_names_that_are_broken_mathtext_are_drawn_as_they_are(make_result, ax, display):
    names = (r"$\bad{$", "_hidden", "plain")
    display.from_result(make_result(labels=names, subjects=names), ax=ax).figure_.draw_without_rendering()
    shown = " ".join(legend(ax) if display is report.RocDisplay else (t.get_text() for t in ax.get_yticklabels()))
    assert all(name in shown for name in names)


def test_beats_are_marked_on_the_recordings_clock(ax):
    ecg = Signal(np.exp(-(((TIMES % 0.8 - 0.4) / 0.015) ** 2)), SFREQ, unit="mV", start=100.0)
    report.SignalDisplay.from_recording(Recording({"ecg": ecg}), start=102.5, stop=105.0, ax=ax)
    np.testing.assert_allclose(ax.lines[1].get_xydata(), [[102.8, 1], [103.6, 1], [104.4, 1]], atol=0.01)
    assert (ax.get_xlim(), "mV" in ax.get_ylabel()) == ((102.5, 105.0), True)


def test_a_long_trace_keeps_its_spike_and_its_gap(ax):
    x = np.zeros(500_000)
    x[123_457], x[300_000:310_000] = 7.0, np.nan
    report.SignalDisplay.from_signal(Signal(x, 1000.0), ax=ax)
    drawn = ax.lines[0].get_ydata()
    assert (len(drawn) < 30_000, np.nanmax(drawn), np.isnan(drawn).mean()) == (True, 7.0, pytest.approx(0.02))


def test_dead_channels_are_drawn_and_times_outside_the_signal_are_refused(ax):
    signal = Signal([np.nan * TIMES, 0 * TIMES], SFREQ, ["lost", "flat"])
    report.SignalDisplay.from_signal(signal, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["lost", "flat"]
    with pytest.raises(ValueError, match="from 0 to 10 s"):
        report.SignalDisplay.from_signal(signal, start=20.0, ax=ax)


def test_denoising_shows_the_input_and_what_the_filter_left(ax):
    recording, stage = Recording({"eeg": Signal(tone(3) + tone(60), SFREQ)}), emoest.ButterworthFilter(high=20)
    report.DenoisingDisplay.from_estimator(stage, recording, start=2.0, stop=8.0, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), (tone(3) + tone(60))[500:2000])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), tone(3)[500:2000], atol=0.01)
    assert not hasattr(stage, "signals_in_")


def test_imfs_separate_two_tones(ax):
    display = report.IMFDisplay.from_signal(Signal(tone(20) + tone(3), SFREQ), 2, start=2.0, stop=8.0, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Signal", "IMF 1", "IMF 2", "Residue"]
    np.testing.assert_allclose(display.modes.data[1:3], [tone(20)[500:2000], tone(3)[500:2000]], atol=0.06)


def test_the_hilbert_spectrum_of_a_tone_is_its_amplitude_at_its_frequency(ax):
    signal = Signal(3 * tone(10.5), SFREQ)
    display = report.HilbertSpectrumDisplay.from_signal(signal, high=60, start=2.0, stop=8.0, ax=ax)
    np.testing.assert_allclose(display.amplitude[np.searchsorted(display.frequencies, 10.5) - 1], 3, rtol=0.02)


def test_fixations_sit_where_the_eye_rested(ax):
    x = np.interp(TIMES[:500], [0.5, 0.54], [0, 10])
    report.GazePathDisplay.from_signal(Signal([-x / 2, x], SFREQ, ["y", "x"], start=7.0), ax=ax)
    discs = ax.collections[0]
    np.testing.assert_allclose(discs.get_offsets(), [[0, 0], [10, -5]], atol=0.05)
    np.testing.assert_allclose(discs.get_array(), [7.0, 7.54], atol=0.03)
    assert discs.get_sizes()[1] / discs.get_sizes()[0] == pytest.approx(1.46 / 0.5, rel=0.1)
    with pytest.raises(ValueError, match="PixelsToDegrees"):
        report.GazePathDisplay.from_signal(Signal([x, x], SFREQ, unit="px"), ax=ax)


@pytest.fixture
def table():
    rng, y, groups = np.random.default_rng(0), np.tile([0, 1], 60), np.repeat(np.arange(6), 20)
    signal = y + 0.1 * rng.normal(size=120)
    return pd.DataFrame({"noise": rng.normal(size=120), "person": groups * 1.0, "signal": signal}), y, groups


def test_importance_goes_to_the_signal_and_none_to_what_only_tells_people_apart(table, ax):
    display = report.FeatureImportanceDisplay.from_estimator(LogisticRegression(), *table, random_state=0, ax=ax)
    assert display.importances["signal"].mean() == pytest.approx(0.5, abs=0.08)
    assert display.importances["person"].tolist() == [0.0] * 6
    assert ax.get_yticklabels()[0].get_text() == "signal"


def test_importance_follows_names_through_selection_and_shuffles_sets_together(table, ax):
    X, y, groups = table
    display = report.FeatureImportanceDisplay.from_estimator(
        make_pipeline(SelectKBest(k=2), LogisticRegression()),
        X.assign(signal_copy=X["signal"]),
        y,
        groups,
        metric="auc",
        by=lambda name: name.split("_")[0],
        n_splits=2,
        random_state=0,
        ax=ax,
    )
    assert display.importances.mean().to_dict() == {"signal": pytest.approx(0.5, abs=0.08)}


def test_a_scalp_map_is_highest_at_the_back_left_for_o1(ax):
    channels = ["EEG Fp1", "FP2-REF", "T3", "Cz", "T4", "O1", "O2", "ECG"]
    values = {f"eeg__{name}_alpha": float(name == "O1") for name in channels} | {"eeg__Cz_beta": 9.0}
    with pytest.warns(UserWarning, match="left out ECG"):
        report.ScalpMapDisplay.from_features(values, "alpha", ax=ax)
    image = np.ma.masked_invalid(ax.images[0].get_array())
    row, column = np.unravel_index(image.argmax(), image.shape)
    assert (ax.images[0].origin, row < len(image) / 4, column < len(image) / 2) == ("lower", True, True)
    assert [text.get_text() for text in ax.texts] == ["Fp1", "Fp2", "T7", "Cz", "T8", "O1", "O2"]
    with pytest.raises(ValueError, match="montage="):
        report.ScalpMapDisplay.from_channels({"ch0": 1.0, "ch1": 2.0, "ch2": 0.0}, ax=ax)


def test_cfan_is_shown_at_the_rate_that_reaches_it(ax):
    X = Trials.from_arrays(np.random.default_rng(0).normal(size=(4, 1200)), 600.0, "ecg")
    model = make_pipeline(emoest.Resampler(to=300), emoest.CFANClassifier(max_epochs=1)).fit(X, [0, 1, 0, 1])
    attention = report.AttentionDisplay.from_estimator(model, X, ax=ax)
    np.testing.assert_allclose(attention.frequencies[[1, -1]], [32 / 2, 150.5])
    np.testing.assert_allclose(attention.weights.sum(axis=1), 1, rtol=1e-5)
    kernels = report.KernelDisplay.from_estimator(model, X, domain="time", kernel_size=17, ax=ax)
    assert (kernels.kernels.shape, kernels.sfreq) == ((32, 17), 300)
    with pytest.raises(TypeError, match="CFANClassifier"):
        report.KernelDisplay.from_estimator(LogisticRegression(), X, ax=ax)


def test_the_gain_of_a_moving_average_is_one_at_zero_and_zero_at_half_the_rate(ax):
    report.KernelDisplay(np.full((2, 2), 0.5), 100.0).plot(ax)
    np.testing.assert_allclose(ax.collections[0].get_array()[0, [0, -1]], [1, 0], atol=1e-12)


@pytest.mark.parametrize("middle", ["_arousal_{}_", "_arousal_and_dominance_{}_self_reported_"])
def test_long_class_names_that_differ_in_the_middle_stay_apart(ax, middle):
    report.ConfusionDisplay(np.eye(2), [f"high{middle.format(word)}valence" for word in ("low", "high")]).plot(ax)
    assert len({label.get_text() for label in ax.get_yticklabels()}) == 2
