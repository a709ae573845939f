"""Early stopping, class weights, batch statistics and fine-tuning."""

import copy

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss
from skorch.callbacks import Callback

from emoest.core import Trials
from tests.nn.tiny_nets import SignalNet, TableNet, Tiny, blobs, changed, weights

X, Y, GROUPS = blobs()
STATISTICS = {"norm.running_mean", "norm.running_var"}


class Seen(Callback):
    """Note the first value of each row that is trained or validated on."""

    def initialize(self):
        self.values_ = {True: set(), False: set()}
        return self

    def on_batch_begin(self, net, batch=None, training=None, **kwargs):
        self.values_[training].update(batch[0].flatten(1)[:, 0].tolist())


@pytest.mark.parametrize("source", ["groups", "trials", "index"])
def test_early_stopping_holds_out_whole_subjects(source):
    marked, seen = np.column_stack([GROUPS, X]), Seen()
    Net, rows, groups = {
        "groups": (SignalNet, marked, GROUPS),
        "trials": (SignalNet, Trials.from_arrays(marked, 10.0, "ecg", subjects=GROUPS), None),
        "index": (TableNet, pd.DataFrame(marked, index=pd.Index(GROUPS, name="subject")), None),
    }[source]
    net = Net(early_stopping=True, validation_fraction=1 / 3, callbacks=[seen]).fit(rows, Y, groups)
    assert len(net.validation_groups_) == 2
    assert seen.values_[False] == set(net.validation_groups_)
    assert seen.values_[True] == set(GROUPS) - seen.values_[False]


@pytest.mark.parametrize("rows", [X, Trials.from_arrays(X, 10.0, "ecg")])
def test_early_stopping_without_subjects_is_refused(rows):
    with pytest.raises(ValueError, match="pass groups="):
        SignalNet(early_stopping=True).fit(rows, Y)


def test_the_only_subject_of_a_class_is_never_held_out():
    y = np.where(GROUPS == 0, 2, Y)
    for seed in range(8):
        net = TableNet(validation_fraction=0.6, max_epochs=0, random_state=seed).fit(X, y, GROUPS)
        assert 0 not in net.validation_groups_
    with pytest.raises(ValueError, match="every class"):
        TableNet(early_stopping=True).fit(X, Y, groups=Y)


def test_early_stopping_returns_the_best_epoch():
    noise = np.random.default_rng(1).normal(size=(60, 40))
    net = TableNet(early_stopping=True, patience=3, max_epochs=100).fit(noise, Y, GROUPS)
    losses, held = net.history[:, "valid_loss"], np.isin(GROUPS, net.validation_groups_)
    assert len(losses) == np.argmin(losses) + 1 + 3
    assert log_loss(Y[held], net.predict_proba(noise[held])) == pytest.approx(min(losses), rel=1e-4)


def test_ctrl_c_is_not_swallowed():
    class Interrupted(Tiny):
        def forward(self, x):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        TableNet(module=Interrupted).fit(X, Y)


@pytest.mark.parametrize(("class_weight", "share"), [(None, 0.2), ("balanced", 0.5), ({"rare": 16}, 0.8)])
def test_class_weights_set_the_prior(class_weight, share):
    def bias_only(n_features, n_classes):
        return torch.nn.Linear(n_features, n_classes)

    blank, y = np.zeros((20, 1)), ["common"] * 16 + ["rare"] * 4
    net = TableNet(module=bias_only, class_weight=class_weight, optimizer=torch.optim.SGD, lr=2.0, max_epochs=25)
    assert net.fit(blank, y).predict_proba(blank)[0, 1] == pytest.approx(share, abs=1e-3)


def test_batch_statistics_belong_to_the_final_weights():
    module = TableNet(max_epochs=2).fit(X, Y).module_
    hidden = module.hidden(torch.tensor(X, dtype=torch.float32)).detach()
    assert_allclose(module.norm.running_mean, hidden.mean(dim=0), atol=1e-5)
    assert_allclose(module.norm.running_var, hidden.var(dim=0), rtol=1e-4)
    assert module.norm.momentum == 0.1


def test_bfloat16_applies_to_training_only():
    net = TableNet(precision="bfloat16").fit(X, Y)
    assert changed(net, weights(TableNet().fit(X, Y)))
    assert_array_equal(net.predict_proba(X), copy.deepcopy(net).set_params(precision="float32").predict_proba(X))
    assert net.score(X, Y) == 1


def test_training_continues_with_warm_start_and_partial_fit():
    assert len(TableNet(warm_start=True, max_epochs=2).fit(X, Y).fit(X, Y).history) == 4
    net = TableNet(max_epochs=1).partial_fit(X, Y, classes=[0, 1, 2]).set_params(lr=0.25).partial_fit(X, Y + 1)
    assert net.predict_proba(X).shape == (60, 3)
    assert net.optimizer_.param_groups[0]["lr"] == 0.25


def test_progress_is_shown_only_on_request(capsys):
    TableNet().fit(X, Y)
    assert capsys.readouterr() == ("", "")
    TableNet(progress=True).fit(X, Y)
    assert "epoch" in capsys.readouterr().err


def test_fine_tuning_a_copy_learns_new_labels_and_spares_the_original():
    net = TableNet(early_stopping=True, fine_tune_epochs=40).fit(X, Y, GROUPS)
    before, tuned = weights(net), copy.deepcopy(net)
    assert tuned.fine_tune(X[:10], 1 - Y[:10]) is tuned
    assert tuned.score(X, 1 - Y) > 0.9
    assert len(tuned.history) == len(net.history) + 40
    assert not changed(net, before)


def test_the_first_step_of_fine_tuning_has_the_size_of_its_learning_rate():
    net = TableNet(max_epochs=1, fine_tune_lr=0.5).fit(X, Y)
    before = weights(net)
    net.fine_tune(X, 1 - Y, epochs=1, lr=0.01)
    # A fresh Adam moves every weight by lr.
    assert_allclose((weights(net)["output.weight"] - before["output.weight"]).abs(), 0.01, rtol=1e-3)


@pytest.mark.parametrize("frozen", [["hidden", "norm"], "[hn]*"])
def test_frozen_layers_keep_weights_and_statistics(frozen):
    net = TableNet(frozen=frozen, adapt_batch_norm=True, optimizer__weight_decay=0.1).fit(X, Y)
    before = weights(net)
    assert changed(net.fine_tune(X + 1, Y), before) == {"output.weight", "output.bias"}
    assert all(parameter.requires_grad for parameter in net.module_.parameters())


@pytest.mark.parametrize(("adapt", "n_rows", "adapted"), [(False, 9, False), (True, 9, True), (True, 1, False)])
def test_batch_statistics_adapt_on_request_if_every_class_is_there(adapt, n_rows, adapted):
    net = TableNet(adapt_batch_norm=adapt).fit(X, Y)
    before = weights(net)
    net.fine_tune(X[:n_rows], Y[:n_rows], epochs=1)
    assert changed(net, before) & STATISTICS == (STATISTICS if adapted else set())
    assert_array_equal(net.classes_, [0, 1])


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (Y + 1, {}, "label 2 is not among"),
        (Y[:5], {}, "5 labels for 60 rows"),
        (Y, {"frozen": "hiden"}, r"names no layer; choose from \['hidden'"),
        (Y, {"frozen": "*"}, "nothing to train"),
        (Y, {"epochs": -1}, "epochs"),
    ],
)
def test_wrong_fine_tuning_is_named(labels, options, message):
    with pytest.raises(NotFittedError):
        TableNet().fine_tune(X, labels, **options)
    with pytest.raises(ValueError, match=message):
        TableNet(max_epochs=0).fit(X, Y).fine_tune(X, labels, **options)
