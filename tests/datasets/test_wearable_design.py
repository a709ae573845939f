import numpy as np
import pytest

from emoest.datasets import make_cohort
from emoest.features import EmotionFactor, HRVFeatures, PostureFeatures, RespirationFeatures

NEGATIVE, NEUTRAL, POSITIVE = range(3)


def test_the_devices_are_the_papers():
    X, y, _ = make_cohort(1, design="wearable", n_trials=3, duration=10.0, random_state=0)
    layout = {name: (signal.n_channels, signal.sfreq) for name, signal in X.recordings[0].signals.items()}
    assert layout == {"eeg": (1, 1000), "ecg": (1, 500), "resp": (1, 500), "gyro": (3, 100), "acc": (3, 100)}
    assert dict(zip(y, X.meta["condition"], strict=True)) == {0: "negative", 1: "neutral", 2: "positive"}


def test_the_cap_has_16_channels_with_blinks_at_the_front():
    X, _, _ = make_cohort(1, design="wearable-16", modalities="eeg", n_trials=3, sfreq=100.0, random_state=0)
    eeg = X.recordings[0].signals["eeg"]
    assert eeg.n_channels == 16
    assert eeg.pick("Fp1").data.max() > 2 * eeg.pick("C3").data.max()
    assert eeg.pick("Fp1").data.max() > -2 * eeg.pick("Fp1").data.min()


@pytest.mark.parametrize(
    ("stage", "column", "rising"),
    [
        (EmotionFactor(log=True), "Fp1_log_emotion_factor", [NEGATIVE, NEUTRAL, POSITIVE]),
        (HRVFeatures("time"), "sdnn", [NEGATIVE, NEUTRAL, POSITIVE]),
        (RespirationFeatures(), "interval_std", [NEGATIVE, POSITIVE]),
        (RespirationFeatures(), "second_difference_std", [NEUTRAL, POSITIVE]),
        (PostureFeatures(), "movement_time", [NEGATIVE, NEUTRAL]),
        (PostureFeatures(modality="acc"), "movement_time", [POSITIVE, NEUTRAL]),
    ],
)
def test_the_effects_point_the_way_the_paper_reports(stage, column, rising):
    X, y, _ = make_cohort(3, design="wearable", modalities=stage.modality, window=None, sfreq=100.0, random_state=0)
    means = stage.set_output(transform="pandas").fit_transform(X)[column].groupby(y).mean()
    assert np.all(np.diff(means[rising]) > 0)
