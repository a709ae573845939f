import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from emoest import LateFusionClassifier
from emoest.fusion._discriminant import evidence, whiten


def two_views(n_rows=1500, share=0.5, seed=0):
    """Return unit normals whose class means are 1 and 2 apart, so the log odds at equal priors are ``a + 2 b``."""
    rng = np.random.default_rng(seed)
    y = (rng.random(n_rows) < share).astype(int)
    values = rng.normal(size=(n_rows, 2)) + np.outer(y - 0.5, [1, 2])
    return pd.DataFrame(values, pd.Index(np.arange(n_rows) % 10, name="subject"), ["a__x", "b__x"]), y


def fitted(X, y, **options):
    return LateFusionClassifier(n_landmarks=40, random_state=0, **options).fit(X, y)


def test_the_discriminant_without_a_ridge_is_fishers():
    rng, codes = np.random.default_rng(0), np.repeat([0, 1, 2], 50)
    points = rng.normal(size=(150, 3)) @ rng.normal(size=(3, 3)) + np.eye(3)[codes]
    whitener, means = whiten(points, codes, 3, 0.0)
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(points, codes).decision_function(points)
    assert_allclose(evidence(points @ whitener, means), expected - expected.mean(axis=1, keepdims=True), atol=1e-4)


@pytest.mark.parametrize("share", [0.5, 0.15])
def test_probabilities_are_the_posterior_at_equal_priors(share):
    new = two_views(seed=1)[0]
    found = fitted(*two_views(share=share)).predict_proba(new)[:, 1]
    assert np.abs(found - expit(new["a__x"] + 2 * new["b__x"])).mean() < 0.04


def test_a_missing_modality_is_marginalised():
    X, y = two_views()
    X.iloc[::3, 0] = np.nan
    model, new = fitted(X, y), two_views(seed=1)[0]
    assert np.abs(model.predict_proba(new.assign(b__x=np.nan))[:, 1] - expit(new["a__x"])).mean() < 0.06
    assert_allclose(model.predict_proba(new * np.nan), 0.5)


def test_that_a_modality_is_missing_tells_nothing():
    X, y = two_views()
    X.loc[y == 1, "b__x"] = np.nan
    assert list(fitted(X, y).weights_) == ["a"]
    with pytest.raises(ValueError, match="no modality has values in two classes"):
        fitted(X[["b__x"]], y)


def test_features_that_only_identify_the_subject_give_no_confidence():
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(60), 10)
    traits = rng.normal(size=(120, 20))
    model = LateFusionClassifier(random_state=0)
    model.fit(traits[subjects] + rng.normal(0, 0.1, (600, 20)), subjects % 2, groups=subjects)
    assert np.abs(model.predict_proba(traits[60:]) - 0.5).mean() < 0.15


def test_a_class_between_two_others_is_found():
    x = np.random.default_rng(0).uniform(-1, 1, (600, 1))
    model = LateFusionClassifier(random_state=0).fit(x, np.abs(x[:, 0]) < 0.5, groups=np.arange(600) % 5)
    assert model.predict([[-0.9], [0.0], [0.9]]).tolist() == [False, True, False]


def test_fine_tuning_follows_a_person_as_far_as_asked():
    model, (X, y) = fitted(*two_views()), two_views(400, seed=1)
    reversed_person = X * -1
    assert model.score(reversed_person, y) < 0.2
    assert copy.deepcopy(model).set_params(adaptation=1.0).fine_tune(reversed_person, y).score(reversed_person, y) > 0.8
    unmoved = copy.deepcopy(model).set_params(adaptation=0.0).fine_tune(reversed_person, y)
    assert_allclose(unmoved.predict_proba(X), model.predict_proba(X))


def test_fine_tuning_on_one_class_moves_all_alike_and_refuses_new_ones():
    model, (X, y) = fitted(*two_views()), two_views(400, seed=1)
    before = model.discriminants_["a"]["means"]
    shifts = model.fine_tune(X[y == 0] + 1, y[y == 0]).discriminants_["a"]["means"] - before
    assert np.abs(shifts).max() > 0.01
    assert_allclose(shifts[0], shifts[1], atol=1e-12)
    with pytest.raises(ValueError, match=r"one of the labels \[0, 1\]"):
        model.fine_tune(X, y + 1)
