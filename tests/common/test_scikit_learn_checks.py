"""scikit-learn's own checks, on every public estimator."""

import pytest
from sklearn.utils.estimator_checks import check_param_validation, parametrize_with_checks

import emoest
from emoest.core._stage import SignalReader
from tests.common.estimators import SFREQ, all_estimators, make

pytestmark = pytest.mark.filterwarnings("ignore")

ANY_LENGTH = "the second axis of a 2-d signal is time, and rows may be longer or shorter than in fit"

# By class or base class. An entry that stops failing fails the test.
EXPECTED_FAILURES = {
    SignalReader: {"check_n_features_in_after_fitting": ANY_LENGTH},
    emoest.IBIExtractor: {"check_transformer_general": ANY_LENGTH},
    emoest.SignalScaler: {"check_transformer_general": ANY_LENGTH},
}


def expected_failures(estimator):
    tables = [table for cls, table in EXPECTED_FAILURES.items() if isinstance(estimator, cls)]
    return {check: reason for table in tables for check, reason in table.items()}


@parametrize_with_checks([make(cls, sfreq=SFREQ) for cls in all_estimators()], expected_failed_checks=expected_failures)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("cls", all_estimators())
def test_every_parameter_is_validated(cls):
    check_param_validation(cls.__name__, make(cls, sfreq=SFREQ))


@pytest.mark.parametrize("cls", all_estimators())
def test_every_estimator_is_importable_from_the_top(cls):
    assert getattr(emoest, cls.__name__) is cls
