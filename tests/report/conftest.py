import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression

from emoest import evaluate


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def make_result():
    """Return a function that evaluates a table in which each class raises its own column by `effect`."""

    def make(labels=("calm", "tense"), subjects="abcdef", effect=2.0, estimator=None, **options):
        codes = np.tile(np.arange(len(labels)), 10 * len(subjects))
        X = effect * np.eye(len(labels))[codes] + np.random.default_rng(0).normal(size=(len(codes), len(labels)))
        groups = np.repeat(list(subjects), 10 * len(labels))
        return evaluate(estimator or LogisticRegression(), X, np.array(list(labels))[codes], groups, **options)

    return make
