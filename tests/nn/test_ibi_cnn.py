import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.testing import assert_close

from emoest.nn import IBICNN


def kinds(module):
    return " ".join(type(layer).__name__ for layer in module.modules() if not isinstance(layer, nn.Sequential | IBICNN))


def test_the_layers_come_in_the_order_of_the_paper():
    convolution = "Conv1d BatchNorm1d ELU"
    assert kinds(IBICNN(n_layers=(2, 1), activation="elu", pooling="average", final_pooling="max")) == (
        f"{convolution} {convolution} AvgPool1d Dropout {convolution} AdaptiveMaxPool1d "
        "Linear BatchNorm1d ELU Dropout Linear"
    )
    assert kinds(IBICNN(n_blocks=1, n_layers=1, batch_norm=False, dense_units=0)) == (
        "Conv1d ReLU AdaptiveAvgPool1d Linear"
    )


def test_each_block_has_its_own_sizes():
    module = IBICNN(n_layers=1, kernel_size=(4, 3), n_filters=[6, 8], dense_units=(5, 7))
    shapes = [tuple(weight.shape) for weight in module.parameters() if weight.ndim > 1]
    assert shapes == [(6, 1, 4), (8, 6, 3), (5, 8), (7, 5), (1, 7)]


def test_two_classes_are_one_sigmoid_unit_under_binary_cross_entropy():
    logits, y = IBICNN()(torch.rand(4, 30)), torch.tensor([0, 1, 1, 0])
    assert_close(
        functional.cross_entropy(logits, y), functional.binary_cross_entropy(logits[:, 1].sigmoid(), y.float())
    )


@pytest.mark.parametrize(
    "wrong", [{"n_filters": (8, 8, 8)}, {"kernel_size": 0}, {"dense_units": [4.5]}, {"pooling": "x"}]
)
def test_a_wrong_size_or_choice_is_named(wrong):
    with pytest.raises(ValueError, match=f"IBICNN: .*{next(iter(wrong))}="):
        IBICNN(**wrong)
