import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import Pipeline

from emoest.core import calibration_level
from emoest.datasets import make_cohort, make_eeg_eye_recordings
from emoest.pipelines import make_eeg_eye_pipeline
from emoest.preprocessing import cut_trials, synchronize

pytestmark = pytest.mark.filterwarnings("ignore::emoest.BadDataWarning")
EMOTIONS = ["anger", "disgust", "fear", "sadness", "anticipation", "happiness", "surprise", "trust"]


def quick(*arguments, **options):
    return make_eeg_eye_pipeline(*arguments, classifier=LogisticRegression(max_iter=500), **options)


@pytest.fixture(scope="module")
def cohort():
    X, y, groups = make_cohort(3, design="eeg_eye", duration=10.0, window=5.0, effect_size=2.0, random_state=0)
    X, train = X.cached(), groups != "S03"
    return X[train], y[train], X[~train], y[~train]


@pytest.mark.slow
def test_from_two_devices_to_eight_emotions_fused_beats_either_alone():
    recordings = [synchronize(*devices)[0] for devices in make_eeg_eye_recordings(4, random_state=1)]
    X = cut_trials(recordings, EMOTIONS, 10.0).window(5.0).cached()
    scores = []
    for modalities in (["eeg", "gaze", "pupil"], ["eeg"], ["gaze", "pupil"]):
        pipeline = make_eeg_eye_pipeline(modalities).set_params(classifier__max_epochs=20)
        search = GridSearchCV(pipeline, {"fuser__n_components": [1, 2]}, cv=LeaveOneGroupOut(), error_score="raise")
        scores.append(search.fit(X, X.meta["label"], groups=X.subjects).best_score_)
        assert sorted(search.classes_) == sorted(EMOTIONS)
    assert scores[0] > max(scores[1:]) + 0.1
    assert min(scores) > 0.2


@pytest.mark.parametrize(
    ("modalities", "options"),
    [
        (["eeg", "gaze", "pupil"], {"fusion": "signals"}),
        (["eeg", "gaze"], {"fusion": None}),
        (["eeg"], {}),
        (["gaze"], {"areas": {"left": (-14, -6, -2, 6), "right": (2, -6, 14, 6)}}),
    ],
)
def test_any_choice_of_signals_and_fusion_beats_chance(cohort, modalities, options):
    X, y, X_new, y_new = cohort
    pipeline = quick(modalities, **options).fit(X.pick(modalities), y)
    assert type(pipeline) is Pipeline
    assert pipeline.score(X_new.pick(modalities), y_new) >= 0.25


def test_the_papers_twelve_features_are_columns_and_span_zero_to_one_in_each_subject(cohort):
    table = quick()["features"].fit_transform(cohort[0])
    eeg = ["normalized_first_difference", "average_power", "wu_complexity", "hoc1", "dft", "psd", "stft"]
    eye = ["psd", "centroid_frequency", "frequency_variance", "rms_frequency", "spectral_entropy"]
    for prefix, names in (("eeg__O1", eeg), ("gaze__x", eye), ("pupil__diameter", eye)):
        for name in names:
            columns = table.filter(regex=f"{prefix}_.*{name}")
            assert columns.size
            assert columns.notna().all(axis=None), "blinks must not cost a row its spectrum"
            assert_allclose(columns.groupby("subject").min(), 0)
            assert_allclose(columns.groupby("subject").max(), 1)


@pytest.mark.parametrize("calibration", ["none", "baseline", "unlabelled"])
def test_only_the_unlabelled_level_looks_at_the_subjects_other_rows(cohort, calibration):
    X, y, X_new, _ = cohort
    pipeline = quick(calibration=calibration).fit(X, y)
    assert calibration_level(pipeline) == calibration
    same = np.allclose(pipeline.predict_proba(X_new)[:4], pipeline.predict_proba(X_new[:4]))
    assert same == (calibration != "unlabelled")


@pytest.mark.parametrize("fusion", ["features", "signals", None])
def test_a_subject_without_eye_data_is_still_classified(cohort, fusion):
    X, y, X_new, y_new = cohort

    def lose_the_eyes(recording):
        lost = {name: item.replace(data=item.data * np.nan) for name, item in recording.signals.items()}
        return recording.replace(signals=lost | {"eeg": recording.signals["eeg"]})

    assert quick(fusion=fusion).fit(X, y).score(X_new.map(lose_the_eyes), y_new) >= 0.25


def test_other_rates_and_plain_arrays():
    rates = {"eeg": 500.0, "gaze": 60.0, "pupil": 60.0}
    X, y, _ = make_cohort(1, design="eeg_eye", duration=4.0, window=2.0, sfreq=rates, random_state=0)
    pipeline = quick().fit(X, y)
    assert_array_equal(pickle.loads(pickle.dumps(pipeline)).predict(X), pipeline.predict(X))
    for modality, sfreq in rates.items():
        array = X.to_array(modality)
        assert quick(modality, "none", sfreq=sfreq).fit(array, y).score(array, y) > 0.25


@pytest.mark.slow
def test_torch_is_not_imported_for_another_classifier():
    code = (
        "import sys; from sklearn.svm import SVC; from emoest.pipelines import make_eeg_eye_pipeline;"
        "make_eeg_eye_pipeline(classifier=SVC()); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modalities": ["eeg", "ecg"]}, "no choice among"),
        ({"fusion": "late"}, "no fusion 'late'"),
        ({"modalities": "eeg", "areas": {"face": (0, 0, 1, 1)}}, "areas needs gaze"),
        ({"sfreq": 128.0}, "plain arrays"),
        ({"calibration": "some"}, "not a level"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(options, message):
    with pytest.raises(ValueError, match=message):
        quick(**options)
