"""Algorithm 4."""

import copy
import math

import pytest
import torch

from emoest.nn import NesterovAdagrad


def descend(weight, optimizer, closure=False):
    """One step on the loss weight squared, whose gradient is twice the weight."""

    def loss():
        optimizer.zero_grad()
        value = weight.square().sum()
        value.backward()
        return value

    if closure:
        return optimizer.step(loss)
    value = loss()
    optimizer.step()
    return value


def one():
    return torch.ones(1, dtype=torch.float64, requires_grad=True)


@pytest.mark.parametrize("closure", [False, True])
def test_steps_match_those_worked_by_hand(closure):
    weight = one()
    optimizer = NesterovAdagrad([weight], lr=0.1, momentum=0.5, eps=1e-12)
    # g = 2, r = 4, v = -0.2: theta = 1 - 0.1 - 0.2, and the look-ahead point is 0.6.
    assert descend(weight, optimizer, closure).item() == 1
    assert (optimizer.iterates()[0].item(), weight.item()) == pytest.approx((0.7, 0.6))
    # g = 1.2, r = 5.44, v = -0.1 - 0.12: theta = 0.7 - 0.051450 - 0.22.
    descend(weight, optimizer, closure)
    assert (optimizer.iterates()[0].item(), weight.item()) == pytest.approx((0.428550, 0.318550), abs=1e-6)
    # g = 0.637101, r = 5.845897, v = -0.11 - 0.063710: theta = 0.428550 - 0.026350 - 0.173710.
    descend(weight, optimizer, closure)
    assert optimizer.iterates()[0].item() == pytest.approx(0.228490, abs=1e-6)


def test_it_follows_the_algorithm_under_a_schedule_of_rate_and_momentum():
    weight = one()
    optimizer = NesterovAdagrad([weight], eps=0.5, weight_decay=0.25)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.2, total_steps=12)
    theta, v, r, ahead = 1.0, 0.0, 0.0, 1.0
    for _ in range(10):
        lr, momentum = (optimizer.param_groups[0][name] for name in ("lr", "momentum"))
        g = 2.25 * ahead
        r, v = r + g * g, momentum * v - lr * g
        theta += v - lr * g / (0.5 + math.sqrt(r))
        ahead = theta + momentum * v
        descend(weight, optimizer)
        schedule.step()
        assert optimizer.iterates()[0].item() == pytest.approx(theta)


def test_a_saved_state_resumes():
    weight = one()
    optimizer = NesterovAdagrad([weight], lr=0.1)
    descend(weight, optimizer)
    twin = weight.detach().clone().requires_grad_()
    resumed = NesterovAdagrad([twin])
    resumed.load_state_dict(copy.deepcopy(optimizer.state_dict()))
    descend(weight, optimizer)
    descend(twin, resumed)
    assert twin.item() == weight.item()


def test_groups_have_their_own_rates_and_a_parameter_without_gradient_stays():
    weight, unused = one(), one()
    optimizer = NesterovAdagrad([{"params": [weight], "lr": 0.1, "momentum": 0}, {"params": [unused]}])
    descend(weight, optimizer)
    assert [item.item() for item in optimizer.iterates()] == pytest.approx([0.7, 1])


@pytest.mark.parametrize("options", [{"lr": -1}, {"momentum": 1}, {"eps": 0}, {"weight_decay": math.nan}])
def test_a_wrong_option_is_refused(options):
    with pytest.raises(ValueError, match=f"NesterovAdagrad: {next(iter(options))}="):
        NesterovAdagrad([one()], **options)
