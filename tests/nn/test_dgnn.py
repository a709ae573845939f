"""The DGNN and the plain ANN."""

import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from torch import nn

from emoest.nn import ANN, DGNN, ANNClassifier, DGNNClassifier, NesterovAdagrad
from emoest.nn._dense import pretrain_layers
from tests.nn.tiny_nets import blobs, changed, weights


def make(**options):
    return DGNNClassifier(
        **{"hidden_sizes": (8, 4), "pretrain_epochs": 1, "max_epochs": 2, "random_state": 0} | options
    )


@pytest.mark.parametrize(
    "net",
    [ANNClassifier(), DGNNClassifier(), DGNNClassifier(loss="squared_error"), DGNNClassifier(activation="tanh")],
    ids=repr,
)
def test_it_learns_what_no_line_separates(net):
    X = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    y = np.where(X.prod(axis=1) > 0, "same", "other")
    assert net.set_params(max_epochs=20, random_state=0).fit(X[:200], y[:200]).score(X[200:], y[200:]) > 0.9


@pytest.mark.parametrize("optimizer", ["sgd", "momentum", "nesterov_adagrad"])
def test_the_three_algorithms_take_the_steps_of_the_paper(optimizer):
    X, y, _ = blobs()
    net = make(optimizer=optimizer, hidden_sizes=(), batch_norm=False, batch_size=-1, lr=0.1, momentum=0.5)
    layer = clone(net).set_params(max_epochs=0).fit(X, y).module_.output.linear
    theta = np.column_stack([layer.weight.detach(), layer.bias.detach()]).astype(float)
    inputs, v, r = np.column_stack([X, np.ones(len(X))]), 0.0, 0.0
    alpha, ahead = (0.0 if optimizer == "sgd" else 0.5), optimizer == "nesterov_adagrad"
    for _ in range(3):
        scores = np.exp(inputs @ (theta + ahead * alpha * v).T)
        g = (scores / scores.sum(axis=1, keepdims=True) - np.eye(2)[y]).T @ inputs / len(X)
        v, r = alpha * v - 0.1 * g, r + g * g
        theta = theta + v - ahead * 0.1 * g / (1e-7 + np.sqrt(r))
    layer = net.set_params(max_epochs=3).fit(X, y).module_.output.linear
    assert_allclose(np.column_stack([layer.weight.detach(), layer.bias.detach()]), theta + ahead * alpha * v, atol=1e-5)


def test_an_optimiser_may_be_a_class_and_takes_options():
    X, y, _ = blobs()
    assert type(make(optimizer=torch.optim.Adam).fit(X, y).optimizer_) is torch.optim.Adam
    optimizer = make(optimizer__momentum=0.3, optimizer__weight_decay=0.1).fit(X, y).optimizer_
    assert type(optimizer) is NesterovAdagrad
    assert (optimizer.defaults["momentum"], optimizer.defaults["weight_decay"]) == (0.3, 0.1)


@pytest.mark.parametrize(("class_weight", "expected"), [(None, 0.3125), ({0: 3.0, 1: 1.0}, 0.1875)])
def test_the_squared_error_is_half_the_squared_distance_from_the_label(class_weight, expected):
    net = make(loss="squared_error", class_weight=class_weight).fit(*blobs()[:2])
    # Probabilities of 3/4 and 1/4 are 1/16 from the first label, and 9/16 from the second.
    assert net.get_loss(torch.tensor([[3.0, 1.0]] * 2).log(), torch.tensor([0, 1])).item() == pytest.approx(expected)


def test_training_stops_at_the_first_epoch_in_which_the_weights_settle():
    X, y, _ = blobs()
    net = make(tol=0.01, max_epochs=200).fit(X, y)
    changes = net.history[:, "weight_change"]
    assert changes[-1] < 0.01 <= min(changes[:-1])
    earlier = make(max_epochs=len(changes) - 1).fit(X, y)
    pairs = zip(net.module_.parameters(), earlier.module_.parameters(), strict=True)
    assert changes[-1] == pytest.approx(max((a - b).abs().max().item() for a, b in pairs))


def test_pretraining_moves_every_hidden_layer_without_the_labels_and_leaves_the_output():
    X, y, _ = blobs()
    plain, net = make(max_epochs=0, pretrain_epochs=0).fit(X, y), make(max_epochs=0, pretrain_epochs=8).fit(X, y)
    moved = {name for name in changed(net, weights(plain)) if "linear.weight" in name}
    assert moved == {"hidden.0.linear.weight", "hidden.1.linear.weight"}
    assert not changed(clone(net).fit(X, np.sort(y)), weights(net))
    assert [losses[-1] < losses[0] for losses in net.pretrain_losses_] == [True, True]


def test_a_linear_layer_is_pretrained_to_the_error_of_principal_components():
    x = torch.tensor(blobs()[0], dtype=torch.float32)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        losses = pretrain_layers([nn.Linear(5, 2)], x, [list(range(60))], 400, 0.03)
    assert losses[0][-1] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(x.T))[:3].sum() / 5, rel=0.02)


def test_batch_normalisation_makes_the_units_of_the_features_irrelevant():
    X, y, _ = blobs()
    scaled = X * [1, 10, 100, 1000, 1] + 50
    assert_allclose(make().fit(scaled, y).predict_proba(scaled), make().fit(X, y).predict_proba(X), atol=1e-3)
    counts = [sum(isinstance(part, nn.BatchNorm1d) for part in cls(5, 2).modules()) for cls in (DGNN, ANN)]
    assert counts == [3, 0]


def test_a_last_row_alone_a_pickle_and_fine_tuning():
    X, y, groups = blobs(33)
    net = make(tol=1e-6, early_stopping=True).fit(X, y, groups=groups)
    assert_array_equal(pickle.loads(pickle.dumps(net)).predict_proba(X), net.predict_proba(X))
    before = weights(net.set_params(early_stopping=False).fit(X, y))
    net.fine_tune(X[:1], y[:1], epochs=1, frozen="hidden")
    assert {name.split(".")[0] for name in changed(net, before)} == {"output"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden_sizes": (8, 0)}, "positive whole number"),
        ({"batch_size": 1}, "batch of one"),
        ({"optimizer": "x"}, "sgd"),
    ],
)
def test_a_wrong_call_names_the_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options).fit(*blobs()[:2])
