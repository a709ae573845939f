import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut

from emoest import evaluate
from emoest.compose import QuadrantClassifier

RATINGS = np.tile([[5, 5], [4, 1], [1, 4], [2, 2], [3, 5], [5, np.nan], [3, 3]], (3, 1))
X = np.nan_to_num(RATINGS - 3)
GROUPS = np.repeat(["a", "b", "c"], 7)
NAMES = ["HVHA", "HVLA", "LVHA", "LVLA"]


@pytest.mark.parametrize(("ties", "valence", "arousal"), [("drop", 3 / 5, 3 / 5), ("low", 3 / 7, 3 / 6)])
def test_each_half_trains_on_the_rows_that_are_not_neutral_on_its_axis(ties, valence, arousal):
    model = QuadrantClassifier(DummyClassifier(), ties=ties).fit(X, RATINGS)
    expected = [valence * arousal, valence * (1 - arousal), (1 - valence) * arousal, (1 - valence) * (1 - arousal)]
    assert_allclose(model.predict_proba(X[:1]), [expected])


def test_ratings_named_columns_and_quadrant_names_mean_the_same():
    names, kept = QuadrantClassifier(LogisticRegression()).quadrants(RATINGS)
    assert names.tolist() == NAMES * 3
    swapped = pd.DataFrame(RATINGS[:, ::-1], columns=["arousal", "valence"])
    for data in ((X, RATINGS), (X, swapped), (X[kept], pd.Series(names))):
        model = QuadrantClassifier(LogisticRegression()).fit(*data)
        assert model.predict(X[:4]).tolist() == NAMES
        assert_array_equal(model.classes_[model.predict_proba(X[:4]).argmax(axis=1)], NAMES)
        assert model.score(*data) == 1
    assert model.score(X * [1, -1], RATINGS) == 0
    assert evaluate(model, X[kept], names, GROUPS[kept]).mean["auc"] == 1


def test_a_half_may_be_a_grouped_search_and_may_be_searched():
    inner = GridSearchCV(RidgeClassifier(), {"alpha": [1.0]}, cv=LeaveOneGroupOut())
    model = QuadrantClassifier(LogisticRegression(), inner).fit(X, RATINGS, groups=GROUPS)
    assert model.arousal_.n_splits_ == 3
    assert not hasattr(model, "predict_proba")
    outer = GridSearchCV(QuadrantClassifier(LogisticRegression()), {"valence__C": [1e-9, 1.0]}, cv=GroupKFold(3))
    assert outer.fit(X, RATINGS, groups=GROUPS).best_params_ == {"valence__C": 1.0}


@pytest.mark.parametrize(
    ("y", "message"),
    [(RATINGS[:, 0], "a column of valence"), (RATINGS[:5], "y has 5 rows"), (RATINGS / 5, "no row has high valence")],
)
def test_wrong_labels_are_explained(y, message):
    with pytest.raises(ValueError, match=f"QuadrantClassifier: .*{message}"):
        QuadrantClassifier(DummyClassifier()).fit(X, y)
