"""Rebuild a model from what `_encode` made of it."""

import inspect
from collections import defaultdict
from enum import Enum
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from scipy import sparse, stats
from sklearn.pipeline import Pipeline

from . import _migrations
from ._allowed import DISTRIBUTIONS
from ._encode import COLLECTIONS, MAPPINGS, is_network
from ._names import Names, Refusal, is_trusted

_SPARSE_FORMATS = ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
# scikit-learn calls whichever methods these attributes name, on objects that the file also chooses.
_METHOD_ATTRIBUTES = ("stack_method", "stack_method_", "response_method", "_response_method")
_PREDICTION_METHODS = ("auto", "drop", "predict", "predict_proba", "predict_log_proba", "decision_function")


def _object_array(shape: list[int], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _sparse(data: np.ndarray, coordinates: list[np.ndarray], shape: list[int], format: str, matrix: bool) -> Any:
    if format not in _SPARSE_FORMATS:
        raise ValueError(f"{format!r} is no sparse format")
    cls = sparse.coo_matrix if matrix else sparse.coo_array
    return cls((data, tuple(coordinates)), shape=tuple(shape)).asformat(format)


def _index(levels: list[np.ndarray], names: list[Any]) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], name=names[0], tupleize_cols=False)


def _frame(values: list[np.ndarray], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(values)), index).set_axis(columns, axis=1)


def _distribution(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    if name not in DISTRIBUTIONS:
        raise ValueError(f"{name!r} is no distribution")
    return getattr(stats, name)(*arguments, **keywords)


def _member(cls: type, member: str) -> Enum:
    if not issubclass(cls, Enum):
        raise TypeError(f"{cls.__name__} is no enumeration")
    return cls[member]


def _default_dict(factory: Any, items: dict[Any, Any]) -> defaultdict[Any, Any]:
    # A factory runs whenever a key is looked up, which makes any container a way to call something.
    if not any(factory is harmless for harmless in (None, bool, float, int, str)):
        raise Refusal("has a defaultdict with a factory of its own; use a plain dict")
    return defaultdict(factory, items)


def _partial(function: Any, arguments: list[Any], keywords: dict[str, Any]) -> partial[Any]:
    if not (isinstance(function, type | np.ufunc) or inspect.isroutine(function)):
        raise Refusal(f"has a partial of a {type(function).__name__} object; make it one of a function or a class")
    return partial(function, *arguments, **keywords)


def _tensor(values: np.ndarray, bfloat16: bool, trains: bool | None) -> Any:
    from ._networks import make_tensor

    return make_tensor(values, bfloat16, trains)


def _device(text: str) -> Any:
    import torch

    return torch.device(text)


# The kinds that are made from their decoded fields alone.
_MAKERS: dict[str, Any] = {
    "bytearray": lambda data: bytearray(data.tobytes()),
    "bytes": lambda data: data.tobytes(),
    "default_dict": _default_dict,
    "device": _device,
    "distribution": _distribution,
    "dtype": lambda example: example.dtype,
    "enum": _member,
    "float": lambda text: float(text),
    "frame": _frame,
    "index": _index,
    "masked_array": lambda data, mask: np.ma.MaskedArray(data, mask),
    "object_array": _object_array,
    "partial": _partial,
    "path": lambda text: PurePath(text),  # It names a file, but cannot open one.
    "range": lambda bounds: range(*bounds),
    "scalar": lambda dtype, value: np.dtype(dtype).type(value),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "slice": lambda bounds: slice(*bounds),
    "sparse": _sparse,
    "tensor": _tensor,
}


class Decoder:
    """Decodes one model of a format version. `data` is what skops stored."""

    def __init__(self, names: Names, data: list[Any], version: int) -> None:
        self._names = names
        self._data = data
        self._version = version
        self._shared: dict[int, Any] = {}

    def decode(self, node: Any) -> Any:
        """Return the value of a node."""
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        kind = node["kind"]
        if kind == "reference":
            return self._shared[node["id"]]
        if kind == "name":
            name, item = self._find(node["name"])
            if name.endswith("Scorer") and not is_trusted(name):
                raise Refusal(f"holds the class {name} itself, with which it could call any method; do not use it")
            return item
        if kind in COLLECTIONS:
            return COLLECTIONS[kind](self.decode(node["items"]))
        if kind in MAPPINGS:
            mapping = MAPPINGS[kind]()
            mapping.update(self.decode(node["items"]))
            return mapping
        if kind in ("record", "estimator", "object"):
            return self._instance(node)
        if kind == "data":
            value = self._data[node["position"]]
        else:
            value = _MAKERS[kind](**self._fields({key: node[key] for key in node if key not in ("kind", "id")}))
        if "id" in node:
            self._shared[node["id"]] = value
        return value

    def _fields(self, nodes: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(node) for name, node in nodes.items()}

    def _find(self, saved: str) -> tuple[str, Any]:
        name = _migrations.RENAMED.get(saved, saved)
        return name, self._names.find(name)

    def _instance(self, node: dict[str, Any]) -> Any:
        name, cls = self._find(node["class"])
        if not isinstance(cls, type):
            raise TypeError(f"{name} is no class")
        if node["kind"] == "record":
            if not issubclass(cls, tuple):
                raise TypeError(f"{name} is no named tuple")
            fields = {"state": self._fields(node["fields"])}
            _migrations.migrate(name, fields, self._version)
            return cls(**fields["state"])
        network = is_network(cls)
        # No constructor runs. The instance is known before its state is read, as that may refer back to it.
        instance = self._shared[node["id"]] = cls.__new__(cls)  # type: ignore[call-overload]
        if node["kind"] == "estimator":
            self._fill_estimator(instance, name, node, network)
        elif network:
            raise TypeError("a network's own state is a pickle")
        elif "attributes" in node["state"]:
            self._fill_object(instance, name, self._fields(node["state"]["attributes"]))
        elif (state := self.decode(node["state"]["whole"])) is not None:
            if isinstance(state, dict):
                raise TypeError("attributes are out of place")
            instance.__setstate__(state)
        return instance

    def _fill_estimator(self, estimator: Any, name: str, node: dict[str, Any], network: bool) -> None:
        cls = type(estimator)
        if not network and not name.startswith("emoest."):
            raise TypeError(f"{name} is no estimator of emoest")
        fields: dict[str, Any] = {
            key: self._fields(node[key]) for key in ("parameters", "state", "weights", "optimizer") if key in node
        }
        if "history" in node:
            fields["history"] = self.decode(node["history"])
        _migrations.migrate(name, fields, self._version)
        parameters = _migrations.with_added_parameters(name, cls, fields["parameters"])
        declared = _migrations.declared_parameters(cls)
        takes = estimator._takes if network else declared.__contains__
        # To ignore it would change the predictions in silence.
        if unknown := [key for key in parameters if not takes(key)]:
            raise Refusal(f"sets {unknown[0]!r}, a parameter that {cls.__name__} does not have here; upgrade emoest")
        if missing := declared.keys() - parameters.keys():
            raise KeyError(min(missing))
        vars(estimator).update(_checked(cls, parameters | fields["state"]))
        if network:
            from ._networks import restore_network

            restore_network(estimator, fields)

    def _fill_object(self, instance: Any, name: str, state: dict[str, Any]) -> None:
        cls, fields = type(instance), {"state": state}
        _migrations.migrate(name, fields, self._version)
        state = fields["state"]
        if "_sklearn_version" in state:
            # load_model warns once, where scikit-learn would for every tree of a forest.
            state["_sklearn_version"] = sklearn.__version__
        if isinstance(instance, sklearn.base.BaseEstimator):
            state = _migrations.with_added_parameters(name, cls, state)
        if isinstance(instance, Pipeline):
            # A refit would unpickle whatever lies in that folder.
            state["memory"] = None
        if not is_trusted(name):
            _checked(cls, state)
        if hasattr(cls, "__setstate__"):
            instance.__setstate__(state)
        else:
            vars(instance).update(state)


def _checked(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return a state, unless it would replace a method of its class, or have another one called."""
    for key, value in state.items():
        if key in _METHOD_ATTRIBUTES and value is not None:
            methods = value if type(value) in (list, tuple) else [value]
            if not all(type(method) is str and method in _PREDICTION_METHODS for method in methods):
                raise Refusal(
                    f"sets {key} of {cls.__name__} to something other than a prediction method; do not use it"
                )
        if callable(value) and inspect.isfunction(inspect.getattr_static(cls, key, None)):
            raise Refusal(f"replaces the method {key!r} of {cls.__name__}; use a subclass, and pass it in trusted=")
    return state
