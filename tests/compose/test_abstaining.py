import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from emoest import AbstainingClassifier, HeartSignalQuality, Recording, Signal, Trials, evaluate
from emoest.datasets import make_cohort
from emoest.evaluation import EvaluationResult
from tests.core.counting_stages import Mean

pytestmark = pytest.mark.filterwarnings("ignore::emoest.BadDataWarning")

PIPELINE = make_pipeline(Mean(), SimpleImputer(), LogisticRegression())


def cohort():
    """Three subjects with four rows of each class. The first has a gap and a flat row, the last only gaps."""
    data = np.random.default_rng(0).normal(size=(6, 400)) + np.tile([0, 3], 3)[:, None]
    data[0, :70], data[0, 100:200], data[0, 200:210], data[4:] = np.nan, 1.0, np.nan, np.nan
    X = Trials([Recording({"eda": Signal(row, 10.0)}, i // 2) for i, row in enumerate(data)]).window(10)
    return X, X.meta["trial"].to_numpy() % 2


@pytest.mark.parametrize(("classes", "label"), [([0, 1], -1), ([-1, 1], -2), (["calm", "tense"], "abstain")])
def test_it_abstains_on_rows_that_are_mostly_gap_or_flat(classes, label):
    X, y = cohort()
    model = AbstainingClassifier(PIPELINE).fit(X, np.array(classes)[y])
    assert (model.predict(X[:4]) == label).tolist() == [True, True, False, False]
    assert np.isnan(model.predict_proba(X[:4])).all(axis=1).tolist() == [True, True, False, False]


def test_a_quality_stage_finds_an_ecg_without_beats():
    X, y, _ = make_cohort(2, modalities=["ecg"], duration=10.0, random_state=0)
    model = AbstainingClassifier(PIPELINE, HeartSignalQuality()).fit(X, y)
    noise = Recording({"ecg": Signal(np.random.default_rng(0).normal(size=2560), 256.0)})
    assert (model.predict(Trials([X.recordings[0], noise])) == -1).tolist() == [False, True]


@pytest.mark.parametrize("classes", [[0, 1], [False, True], ["calm", "tense"]])
def test_evaluate_scores_the_answers_and_reports_their_share(tmp_path, classes):
    X, y = cohort()
    result = evaluate(AbstainingClassifier(PIPELINE), X, np.array(classes)[y])
    assert result.scores["coverage"].tolist() == [0.75, 1.0, 0.0]
    assert np.isnan(result.scores["accuracy"]).tolist() == [False, False, True]
    assert result.scores.loc[1, "accuracy"] == 1.0
    assert "abstained on 10 rows" in result.summary()
    assert result.votes["n_windows"].sum() == 14
    result.save(tmp_path / "results.json")
    loaded = EvaluationResult.load(tmp_path / "results.json")
    pd.testing.assert_frame_equal(loaded.scores, result.scores)
    assert loaded.predictions["y_pred"].dropna().tolist() == result.predictions["y_pred"].dropna().tolist()


def test_a_label_that_is_a_class_is_refused():
    with pytest.raises(ValueError, match="none of them"):
        AbstainingClassifier(PIPELINE, abstain_label=1).fit(*cohort())
