"""skorch's classifier, brought into line with scikit-learn's rules for parameters and fitted state."""

import contextlib
import copy
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator
from skorch import NeuralNetClassifier
from skorch.callbacks import Callback

from ._training import resolve_device

# Options of skorch that are parameters only once they are passed.
_OPTIONS = ("compile", "predict_nonlinearity", "torch_load_kwargs", "train_split", "use_caching")
_COMPONENTS = ("module", "criterion", "optimizer", "callbacks", "iterator_train", "iterator_valid", "compile")
_BOOKKEEPING = (
    "cuda_dependent_attributes_",
    "history_",
    "init_context_",
    "initialized_",
    "prefixes_",
    "virtual_params_",
)


class StopTraining(Exception):
    """A callback has ended the training."""


class ConformingNet(NeuralNetClassifier):
    """A ``NeuralNetClassifier`` whose constructor and `set_params` only store, and which knows ``device="auto"``."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {}

    # skorch's constructor would put these on the instance, where they pass for parameters or for fitted state.
    compile = False
    predict_nonlinearity = "auto"
    torch_load_kwargs = None
    train_split = None
    use_caching = "auto"
    history_ = None
    initialized_ = False
    virtual_params_: dict[str, Any] = {}  # noqa: RUF012 (replaced, never changed)

    device: Any

    __repr__ = BaseEstimator.__repr__

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Show the parameters behind ``**kwargs`` in the signature, where ``help`` and scikit-learn look for them."""
        parent = next(base for base in cls.__mro__[1:] if issubclass(base, ConformingNet))
        if "__init__" in vars(cls) and parent is not ConformingNet:
            signature = inspect.signature(cls.__init__)
            inherited = [
                item.replace(kind=item.KEYWORD_ONLY)
                for name, item in inspect.signature(parent.__init__).parameters.items()
                if name not in signature.parameters and item.default is not item.empty
            ]
            merged = sorted([*signature.parameters.values(), *inherited], key=lambda item: item.kind)
            vars(cls)["__init__"].__signature__ = signature.replace(parameters=merged)
        super().__init_subclass__(**kwargs)

    @cached_property
    def classes_(self) -> np.ndarray:
        """The sorted class labels."""
        # Replaces skorch's read-only property, so that `fit` can store a plain attribute.
        raise AttributeError(f"{self._name} has no classes_ before fit.")

    @property
    def _name(self) -> str:
        return type(self).__name__

    @property
    def _device(self) -> torch.device:
        return resolve_device(self.device)

    def __setattr__(self, name: str, value: Any) -> None:
        # skorch takes any torch module for a fitted component, though a parameter may be one too.
        if name.endswith("_"):
            super().__setattr__(name, value)
        else:
            object.__setattr__(self, name, value)

    def _plain_state(self) -> dict[str, Any]:
        """Return the fitted attributes that are plain data: all but skorch's own, which `initialize` rebuilds."""
        return {
            name: value
            for name, value in vars(self).items()
            if name.endswith("_") and name not in _BOOKKEEPING and name[:-1] not in self.prefixes_
        }

    def _get_param_names(self) -> list[str]:
        return sorted(name for name in vars(self) if not name.startswith("_") and not name.endswith("_"))

    def get_params(self, deep: bool = True, **kwargs: Any) -> dict[str, Any]:
        """Return the parameters, with those of named callbacks if `deep`. They are the same before and after `fit`."""
        params = {name: getattr(self, name) for name in self._get_param_names()}
        if deep and isinstance(self.callbacks, list):
            for name, callback in (item for item in self.callbacks if isinstance(item, tuple)):
                if isinstance(callback, Callback):
                    inner = {key: value for key, value in callback.get_params().items() if not key.startswith("_")}
                    params = {f"callbacks__{name}__{key}": value for key, value in inner.items()} | params
        return params

    def _takes(self, name: str) -> bool:
        component, nested, _ = name.partition("__")
        return component in _COMPONENTS if nested else name in _OPTIONS or name in self._declared_params()

    @classmethod
    def _declared_params(cls) -> set[str]:
        return set(BaseEstimator._get_param_names.__func__(cls))

    def _refuse_unknown(self, names: list[str]) -> None:
        if unknown := [name for name in names if not self._takes(name)]:
            raise ValueError(
                f"{self._name}: Invalid parameter {unknown[0]!r}; choose from {sorted(self._declared_params())}, or "
                "reach a component with module__, optimizer__, criterion__ or callbacks__."
            )

    def set_params(self, **params: Any) -> Self:
        """Set parameters for the next `fit`. ``lr``, ``optimizer__*`` and ``device`` also reach a fitted network."""
        self._refuse_unknown([name for name in params if name not in vars(self)])
        self.__dict__.update(params)
        if self.initialized_:
            self._apply_virtual_params({name: value for name, value in params.items() if "param_groups" not in name})
            if "device" in params:
                self.module_.to(self._device)
                self.criterion_.to(self._device)
        return self

    def _validate_params(self) -> None:
        self._refuse_unknown(self._get_param_names())
        BaseEstimator._validate_params(self)
        try:
            torch.empty(0, device=self._device)
        except (RuntimeError, AssertionError, ImportError) as error:
            raise ValueError(f'{self._name}: device={self.device!r} is not available; pass "auto" or "cpu".') from error
        if self.train_split is not None:
            raise ValueError(
                f"{self._name}: train_split is not used, as skorch's splits mix subjects; pass validation_fraction= "
                "or early_stopping=True to hold out whole subjects."
            )

    def check_is_fitted(self, attributes: Any = None, *args: Any, **kwargs: Any) -> None:
        """Raise ``NotFittedError`` before `fit`."""
        super().check_is_fitted(attributes, *args, **{"msg": "%(name)s is not fitted yet; call fit first."} | kwargs)

    def initialized_instance(self, instance_or_cls: Any, kwargs: dict[str, Any]) -> Any:
        """Return a component; one that was passed as an instance is copied, so that training leaves it as it is."""
        made = super().initialized_instance(instance_or_cls, kwargs)
        return copy.deepcopy(made) if made is instance_or_cls else made

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        """Call a hook of every callback."""
        try:
            with self._using(device=self._device):
                super().notify(method_name, **cb_kwargs)
        except KeyboardInterrupt as interrupt:
            # That is how callbacks stop training. A real Ctrl-C must not pass off a half-trained network as fitted.
            raise StopTraining from interrupt

    @contextlib.contextmanager
    def _using(self, **values: Any) -> Iterator[None]:
        """Replace attributes for a block."""
        before = {name: vars(self)[name] for name in values if name in vars(self)}
        self.__dict__.update(values)
        try:
            yield
        finally:
            for name in values:
                del self.__dict__[name]
            self.__dict__.update(before)

    def initialize(self) -> Self:
        """Build the module, the criterion, the optimiser and the callbacks afresh."""
        with self._using(device=self._device, verbose=0):
            return super().initialize()

    def load_params(self, *args: Any, **kwargs: Any) -> None:
        """Load what ``save_params`` wrote into a fitted network of the same shape."""
        with self._using(device=self._device):
            super().load_params(*args, **kwargs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        automatic = state["device"] == "auto"
        super().__setstate__(state | {"device": resolve_device("auto")} if automatic else state)
        if automatic:
            self.device = state["device"]
