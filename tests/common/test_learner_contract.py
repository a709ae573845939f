"""What every classifier, selector and sampler promises, checked on every public one."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from imblearn import FunctionSampler
from imblearn.base import BaseSampler
from imblearn.pipeline import make_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut

import emoest
from emoest import Trials
from tests.common.estimators import SFREQ, all_estimators, make

CLASSIFIERS = all_estimators(ClassifierMixin)
SELECTORS = all_estimators(SelectorMixin)
SAMPLERS = all_estimators(BaseSampler)
LEARNERS = CLASSIFIERS + SELECTORS + SAMPLERS
every_learner = pytest.mark.parametrize("cls", LEARNERS)

CODES = np.tile([0, 1], 12)
GROUPS = np.repeat(["a", "b", "c"], 8)
# Each sorts as the codes do, so the same model must come out.
LABELS = [
    np.array(["calm", "tense"]),
    np.array(["calm", "tense"], dtype=object),
    np.array([False, True]),
    np.array([-3, 7], dtype=np.int32),
]


def reads_signals(cls):
    return "sfreq" in inspect.signature(cls).parameters


def rows(cls):
    """Return noise whose size tells the class, as the kind of X that knows its subjects where there is one."""
    noise = np.random.default_rng(0).normal(size=(len(CODES), 32)) * (1 + 3 * CODES[:, np.newaxis])
    if reads_signals(cls):
        return Trials.from_arrays(noise, SFREQ, "ecg", subjects=GROUPS)
    if cls is emoest.BackboneClassifier:
        return noise.reshape(-1, 4, 8)
    return pd.DataFrame(np.abs(noise[:, :4]), pd.Index(GROUPS, name="subject"), list("abcd"))


def labels(cls):
    return np.array(["HVLA", "LVHA"] if cls is emoest.QuadrantClassifier else ["calm", "tense"])[CODES]


def numbers(X):
    return X.to_array() if isinstance(X, Trials) else np.asarray(X)


def answer(fitted, X, y):
    if isinstance(fitted, BaseSampler):
        return numbers(fitted.fit_resample(X, y)[0])
    return fitted.transform(X) if isinstance(fitted, SelectorMixin) else fitted.predict_proba(X)


def test_every_estimator_that_learns_from_labels_is_covered():
    def needs_labels(cls):
        y = inspect.signature(cls.fit).parameters["y"]
        return y.default is y.empty

    assert set(LEARNERS) == set(filter(needs_labels, all_estimators()))


@every_learner
def test_a_clone_and_a_pickle_give_the_same_and_fit_keeps_the_parameters(cls):
    X, y, estimator = rows(cls), labels(cls), make(cls)
    parameters = {name: (value, repr(value)) for name, value in estimator.get_params(deep=False).items()}
    expected = answer(estimator.fit(X, y), X, y)
    assert np.isfinite(expected).all()
    assert {name: (value, repr(value)) for name, value in estimator.get_params(deep=False).items()} == parameters
    assert_array_equal(answer(pickle.loads(pickle.dumps(estimator)), X, y), expected)
    assert_array_equal(answer(clone(estimator).fit(X, y), X, y), expected)


@every_learner
def test_plain_arrays_are_left_untouched(cls):
    given = [numbers(rows(cls)).copy(), labels(cls), GROUPS.copy()]
    X, y, groups = (array.copy() for array in given)
    estimator = make(cls, sfreq=SFREQ)
    estimator.fit(X, y, **{"groups": groups} if "groups" in inspect.signature(cls.fit).parameters else {})
    answer(estimator, X, y)
    for array, before in zip((X, y, groups), given, strict=True):
        assert_array_equal(array, before, strict=True)
        assert array.flags.writeable


# Its labels are fixed names.
@pytest.mark.parametrize("cls", [cls for cls in LEARNERS if cls is not emoest.QuadrantClassifier])
def test_the_type_of_the_labels_changes_nothing_and_comes_back(cls):
    X = rows(cls)

    def learn(y):
        fitted = make(cls).fit(X, y)
        if cls in SAMPLERS:
            return answer(fitted, X, y), fitted.fit_resample(X, y)[1]
        return answer(fitted, X, y), fitted.predict(X) if cls in CLASSIFIERS else y

    expected, codes = learn(CODES)
    for names in LABELS:
        output, returned = learn(names[CODES])
        assert_array_equal(output, expected)
        assert_array_equal(returned, names[codes], strict=True)


@pytest.mark.parametrize("cls", CLASSIFIERS + SELECTORS)
def test_rows_are_independent_of_their_batch(cls):
    X, y = rows(cls), labels(cls)
    fitted = make(cls).fit(X, y)
    together = answer(fitted, X, y)
    assert np.ptp(together, axis=0).max() > 1e-3
    assert_allclose(answer(fitted, X[-1:], y), together[-1:], atol=1e-5)
    assert_allclose(answer(fitted, X[::-1], y), together[::-1], atol=1e-5)


@pytest.mark.parametrize("cls", CLASSIFIERS)
def test_the_prediction_is_the_most_probable_class(cls):
    X = rows(cls)
    fitted = make(cls).fit(X, labels(cls))
    probabilities = fitted.predict_proba(X)
    assert_allclose(probabilities.sum(axis=1), 1, atol=1e-6)
    assert_array_equal(fitted.predict(X), fitted.classes_[probabilities.argmax(axis=1)])


@every_learner
def test_one_class_or_too_few_labels_are_refused_by_name(cls):
    X, y = rows(cls), labels(cls)
    # This wrapper hands y on unread, as it may be ratings, so the refusal is that of the classifier inside.
    name = "2 classes|inconsistent numbers" if cls is emoest.AbstainingClassifier else cls.__name__
    for wrong in (np.full(len(y), y[0]), y[:-1]):
        with pytest.raises(ValueError, match=name):
            make(cls).fit(X, wrong)


@every_learner
def test_metadata_routing_changes_nothing_in_a_search_by_subject(cls):
    X, y = rows(cls), labels(cls)
    # The first step drops a row, so groups that were routed past it would be out of step.
    dropper = FunctionSampler(func=lambda X, y: (X[1:], y[1:]), validate=False)
    pipeline = make_pipeline(dropper, make(cls), *[DummyClassifier()] * (cls not in CLASSIFIERS))
    search = GridSearchCV(pipeline, {}, cv=LeaveOneGroupOut(), scoring="f1_macro", refit=False, error_score="raise")
    expected = search.fit(X, y, groups=GROUPS).best_score_
    with config_context(enable_metadata_routing=True):
        assert search.fit(X, y, groups=GROUPS).best_score_ == expected


@pytest.mark.parametrize("cls", all_estimators())
def test_no_method_leaves_its_request_for_groups_unset(cls):
    routing = make(cls).get_metadata_routing()
    requests = routing._serialize()
    requests = requests.get("$self_request", requests)
    assert [method for method, wanted in requests.items() if wanted.get("groups", False) is None] == []
