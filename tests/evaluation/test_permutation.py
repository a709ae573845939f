import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from emoest import Recording, Signal, Trials
from emoest.evaluation import permutation_test
from tests.core.counting_stages import Mean, count

RNG = np.random.default_rng(0)
RECORDINGS = [Recording({"eda": Signal(i % 2 + RNG.normal(size=300), 10.0)}, i // 6) for i in range(18)]
X = Trials(RECORDINGS).window(10)
Y = X.meta["trial"].to_numpy() % 2


def test_a_real_effect_beats_every_shuffle_and_features_are_computed_once(tmp_path):
    pipeline = make_pipeline(Mean(log=tmp_path / "log"), LogisticRegression())
    test = permutation_test(pipeline, X, Y, n_permutations=9, random_state=0)
    assert (test.score, test.p_value, count(tmp_path / "log")) == (1.0, 0.1, len(X))


def test_whole_recordings_are_shuffled_within_subjects_and_no_skill_is_no_finding():
    seen = []

    class Spy(DummyClassifier):
        def fit(self, rows, y):
            seen.append(rows.meta.assign(y=y))
            return super().fit(np.zeros((len(y), 1)), y)

    test = permutation_test(Spy(), X, Y, n_permutations=4, random_state=0)
    assert test.p_value == 1.0
    assert len({tuple(frame["y"]) for frame in seen}) > 4
    for frame in seen:
        assert (frame.groupby("trial")["y"].nunique() == 1).all()
        assert (frame.groupby("subject")["y"].mean() == 0.5).all()


def test_what_cannot_be_shuffled_is_refused():
    with pytest.raises(ValueError, match="not exchangeable"):
        permutation_test(DummyClassifier(), pd.DataFrame({"x": Y}), Y, X.subjects)
    with pytest.raises(ValueError, match="each subject has one label"):
        permutation_test(DummyClassifier(), X, X.subjects % 2)


def test_windows_that_were_cut_beforehand_are_joined_by_their_trial():
    from emoest.evaluation._permutation import _blocks
    from emoest.evaluation._plan import make_task

    cut = Trials.from_arrays(X.to_array(), 10.0, "eda", subjects=X.subjects, meta=X.meta[["trial"]])
    assert _blocks(make_task(DummyClassifier(), cut, Y, None, [0])).tolist() == X.meta["trial"].tolist()
