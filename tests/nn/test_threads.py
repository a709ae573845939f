import numpy as np
import pytest
import torch
from skorch.callbacks import Callback, EarlyStopping

from emoest import ANNClassifier

X, Y = np.eye(4), [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("options", "threads"), [({"random_state": 0}, 1), ({"random_state": 0, "n_threads": 3}, 3), ({}, 2)]
)
def test_a_seeded_fit_does_not_depend_on_the_threads_of_its_process(options, threads):
    seen = []

    class Watch(Callback):
        def on_epoch_begin(self, net, **kwargs):
            seen.append(torch.get_num_threads())

    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        ANNClassifier(max_epochs=1, callbacks=[Watch()], **options).fit(X, Y).fine_tune(X, Y, epochs=1)
        assert (seen, torch.get_num_threads()) == ([threads], 2)
    finally:
        torch.set_num_threads(before)


def test_stopping_that_cannot_work_is_refused():
    with pytest.raises(ValueError, match="validation_fraction"):
        ANNClassifier(callbacks=[EarlyStopping()]).fit(X, Y)
    with pytest.raises(ValueError, match="drop one of them"):
        ANNClassifier(early_stopping=True, callbacks="disable").fit(X, Y, groups=[0, 0, 1, 1])
