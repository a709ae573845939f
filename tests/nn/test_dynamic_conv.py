import copy

import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from emoest.nn import DynamicConv1d
from emoest.nn._dynamic_conv import normalised_conv1d

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same' with even kernel")


def draw(*shape):
    generator = torch.Generator().manual_seed(sum(shape))
    return torch.randn(*shape, dtype=torch.float64, generator=generator).requires_grad_()


def assert_same_value_and_gradient(found, expected, inputs):
    assert_close(found, expected)
    direction = draw(*found.shape)
    assert_close(*(torch.autograd.grad(output, inputs, direction) for output in (found, expected)))


# With 12 channels the layer takes the grouped route.
@pytest.mark.parametrize("n_channels", [1, 3, 12])
@pytest.mark.parametrize(("size", "stride", "padding"), [(35, 1, "same"), (16, 1, "same"), (17, 3, 2)])
def test_equals_a_loop_over_samples(n_channels, size, stride, padding):
    layer = DynamicConv1d(n_channels, 4, size, 6, stride, padding).double()
    x, factors = draw(5, n_channels, 50), draw(5, 6)
    looped = [
        F.conv1d(row, sum(f * bank for f, bank in zip(mix, layer.weight, strict=True)), stride=stride, padding=padding)
        for row, mix in zip(x, factors, strict=True)
    ]
    assert_same_value_and_gradient(layer(x, factors), torch.stack(looped), [x, factors, layer.weight])


@pytest.mark.parametrize("n_channels", [1, 3, 30])
@pytest.mark.parametrize(("training", "momentum"), [(True, 0.1), (True, None), (False, 0.1)])
def test_folded_normalisation_equals_torch_batch_norm(n_channels, training, momentum):
    x, kernels = draw(5, n_channels, 50), draw(5, 4, n_channels, 7)
    ours = torch.nn.BatchNorm1d(4, momentum=momentum).double()
    ours(draw(9, 4))
    ours.weight, ours.bias = map(torch.nn.Parameter, draw(2, 4))
    theirs = copy.deepcopy(ours.train(training))
    theirs.weight, theirs.bias = ours.weight, ours.bias
    expected = theirs(torch.stack([F.conv1d(*pair) for pair in zip(x + 3, kernels, strict=True)]))
    assert_same_value_and_gradient(normalised_conv1d(x + 3, kernels, ours), expected, [x, kernels, *ours.parameters()])
    assert_close(ours.state_dict(), theirs.state_dict())
