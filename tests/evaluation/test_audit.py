import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import KFold, LeaveOneGroupOut

from emoest import Recording, Signal, Trials, evaluate
from emoest.evaluation import LeakageWarning, TrialKFold, audit_splits


def recording(subject, seed):
    return Recording({"eda": Signal(np.random.default_rng(seed).normal(size=400), 10.0)}, subject)


A, A_AGAIN, B = recording("a", 0), recording("a", 1), recording("b", 2)
X = Trials([A, A, A, A_AGAIN, B, B], [0, 5, 10, 0, 0, 20], 10)
Y = np.array([0, 0, 0, 1, 0, 1])


def test_each_kind_of_leak_names_its_rows():
    with pytest.warns(LeakageWarning) as caught:
        leaks = audit_splits([([0], [1, 2, 3, 4])], X)
    assert {kind: rows.tolist() for kind, rows in zip(leaks["shared"], leaks["rows"], strict=True)} == {
        "subject": [1, 2, 3],
        "recording": [1, 2],
        "samples": [1],
    }
    assert [str(item.message).rpartition("(")[2] for item in caught] == ["rows 1, 2, 3).", "rows 1, 2).", "row 1)."]
    assert audit_splits(LeaveOneGroupOut(), X).empty


def test_one_file_under_two_names_is_found():
    with pytest.warns(LeakageWarning):
        leaks = audit_splits(LeaveOneGroupOut(), Trials([A, recording("b", 0)]))
    assert set(leaks["shared"]) == {"recording", "samples"}


def test_overlap_is_reported_even_where_subjects_are_shared_by_design():
    with pytest.warns(LeakageWarning, match="share samples") as caught:
        audit_splits(TrialKFold(2), X, Y)
    assert len(caught) == 1


def test_evaluate_audits_its_folds_and_holds_them_to_the_level_allowed():
    with pytest.warns(LeakageWarning):
        result = evaluate(DummyClassifier(), X, Y, cv=KFold(3))
    assert (result.calibration, len(result.notes)) == ("labelled", 3)
    with pytest.raises(ValueError, match="trains on labelled rows of the test subjects"):
        evaluate(DummyClassifier(), X, Y, cv=KFold(3), calibration="none")
    with pytest.raises(ValueError, match="puts subject 'a' in 2 groups"):
        evaluate(DummyClassifier(), X, Y, groups=np.arange(6) % 2)


def test_rows_whose_length_tells_their_class_are_reported():
    people, y = [recording(seed // 4, seed) for seed in range(12)], np.arange(12) % 2
    with pytest.warns(LeakageWarning, match=r"differ in length \(10, 30 s\)"):
        evaluate(DummyClassifier(), Trials(people, 0, np.where(y, 30, 10)), y)
    assert evaluate(DummyClassifier(), Trials(people, 0, np.repeat([10, 30], 6)), y).notes == []
