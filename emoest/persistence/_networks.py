"""Networks and tensors as plain data. Imported only for a model that has them."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import torch
from skorch.callbacks import ParamMapper
from skorch.history import History

from ..nn._training import resolve_device
from ._names import Refusal


def take_tensor(tensor: torch.Tensor) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a tensor's values, and what else it takes to make it again."""
    if type(tensor) not in (torch.Tensor, torch.nn.Parameter) or tensor.layout != torch.strided or tensor.is_quantized:
        raise Refusal("is not a plain dense tensor; convert it to one")
    # numpy has no bfloat16, and float32 holds each of its values.
    narrow = tensor.dtype == torch.bfloat16
    values = (tensor.float() if narrow else tensor).numpy(force=True)
    return values, {"bfloat16": narrow, "trains": tensor.requires_grad if type(tensor) is torch.nn.Parameter else None}


def make_tensor(values: np.ndarray, bfloat16: bool, trains: bool | None) -> torch.Tensor:
    """Undo `take_tensor`."""
    tensor = torch.from_numpy(values).bfloat16() if bfloat16 else torch.from_numpy(values)
    return tensor if trains is None else torch.nn.Parameter(tensor, requires_grad=trains)


def callback_settings(callback: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Return a callback's state as it was before training, which starts it afresh anyway."""
    settings = {key: value for key, value in state.items() if not key.endswith("_")}
    if isinstance(callback, ParamMapper):
        # Training replaces these two settings with methods of the callback itself.
        if isinstance(at := settings["at"], partial) and getattr(at.func, "__self__", None) is callback:
            settings["at"] = at.keywords["epoch"]
        if getattr(settings["schedule"], "__self__", None) is callback:
            settings["schedule"] = None
    return settings


def _refuse_compiling(network: Any) -> None:
    # torch.compile runs a compiler, and its options can name any program as that.
    if network.compile:
        raise Refusal("has a network with compile=True; fit it without, and compile module_ after loading")


def network_fields(network: Any) -> dict[str, Any]:
    """Return what is saved of one of our networks. The callbacks' running state is not."""
    _refuse_compiling(network)
    fields = {"parameters": network.get_params(deep=False), "state": {}}
    if network.initialized_:
        weights = dict(network.module_.state_dict())
        fields |= {"state": network._plain_state(), "weights": weights, "history": network.history.to_list()}
        fields["optimizer"] = {"class": type(network.optimizer_).__name__, "state": network.optimizer_.state_dict()}
    return fields


def restore_network(network: Any, fields: dict[str, Any]) -> None:
    """Build and fill the module of a network whose parameters and plain state are set."""
    _refuse_compiling(network)
    if "weights" not in fields:
        return
    try:
        torch.empty(0, device=resolve_device(network.device))
    except (RuntimeError, AssertionError, ImportError):
        message = f'load_model: {type(network).__name__} had device={network.device!r}, which is absent; using "auto".'
        warnings.warn(message, UserWarning, stacklevel=2)
        network.device = "auto"
    try:
        network._restore(fields["weights"])
    except RuntimeError as error:
        raise Refusal(
            f"has a {type(network).__name__} whose parameters do not build the module that its weights are of "
            f"({' '.join(str(error).split())[:160]}); fit it again, and leave module_ as fit made it"
        ) from error
    network.history = History(fields["history"])
    # After set_params the parameter may name another optimiser than the one that trained.
    if (saved := fields["optimizer"])["class"] == type(network.optimizer_).__name__:
        network.optimizer_.load_state_dict(saved["state"])
