import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from emoest import evaluate
from emoest.datasets import make_cohort
from emoest.evaluation import LeaveOneSessionOut, SubjectKFold, SubjectStimulusKFold, TrialKFold, WithinSubjectKFold
from tests.core.counting_stages import Mean

X, Y, GROUPS = make_cohort(4, modalities=["resp"], n_sessions=2, duration=20.0, random_state=0)


@pytest.mark.parametrize(
    ("splitter", "apart", "n_folds"),
    [
        (SubjectKFold(2), ["subject"], 2),
        (SubjectKFold(None), ["subject"], 4),
        (TrialKFold(4), ["trial"], 4),
        (WithinSubjectKFold(4), ["trial"], 16),
        (WithinSubjectKFold(None, by="session"), ["session"], 8),
        (LeaveOneSessionOut(), ["session"], 2),
        (SubjectStimulusKFold(2, 2), ["subject", "stimulus"], 4),
    ],
    ids=repr,
)
def test_each_row_is_tested_once_and_the_units_stay_apart(splitter, apart, n_folds):
    folds, meta = list(splitter.split(X, Y)), X.meta
    assert len(folds) == splitter.get_n_splits(X, Y) == n_folds
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(X)))
    for train, test in folds:
        assert set(Y[train]) == set(Y[test]) == {0, 1}
        for column in apart:
            assert not set(meta[column][train]) & set(meta[column][test])


def test_within_subject_folds_train_on_that_subject_alone_and_count_as_labelled():
    for train, test in WithinSubjectKFold(2).split(X, Y):
        assert len({*GROUPS[train], *GROUPS[test]}) == 1
    result = evaluate(make_pipeline(Mean(), LogisticRegression()), X, Y, cv=WithinSubjectKFold(2))
    assert (result.calibration, result.calibration_time, result.notes) == ("labelled", None, [])


def test_subject_folds_work_inside_a_pipeline_without_routing():
    pipeline = make_pipeline(Mean(), CalibratedClassifierCV(SVC(), cv=SubjectKFold(None), ensemble=True))
    assert len(pipeline.set_output(transform="pandas").fit(X, Y)[-1].calibrated_classifiers_) == 4


def test_what_is_missing_is_named():
    with pytest.raises(ValueError, match='"trial"'):
        list(TrialKFold().split(pd.DataFrame({"x": Y}), Y, GROUPS))
    with pytest.raises(ValueError, match="4 subjects cannot make 5 folds"):
        list(SubjectKFold().split(X, Y))
