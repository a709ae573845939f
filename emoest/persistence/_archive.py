"""The file: a skops archive of arrays and compiled parts, with two members of ours beside them."""

import importlib
import io
import json
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._names import Refusal, full_name

DESCRIPTION = "emoest.json"
STRUCTURE = "model.json"
_SCHEMA = "schema.json"

# Parsed JSON takes about this many times its size in memory.
_JSON_GROWTH = 10
_TREE = "sklearn.tree._tree.Tree"
_LEAF = -1
_COMPILED_LOSSES = [
    *(
        f"{module}.Cy{name}"
        for module in ("_loss", "sklearn._loss._loss")
        for name in ("ExponentialLoss", "HalfBinomialLoss", "HalfMultinomialLoss", "HalfSquaredError", "HuberLoss")
    ),
    *(f"sklearn.linear_model._sgd_fast.{name}" for name in ("Hinge", "ModifiedHuber", "SquaredHinge")),
]
# What each of skops's loaders may make. By itself skops would trust much more.
_LOADERS = {
    "DictNode": ["builtins.dict"],
    "JsonNode": ["builtins.str"],
    "ListNode": ["builtins.list"],
    "LossNode": _COMPILED_LOSSES,
    "NdArrayNode": ["numpy.ndarray", "numpy.int64", "numpy.uint32", "numpy.uint64"],
    "RandomGeneratorNode": ["numpy.random._generator.Generator"],
    "RandomStateNode": ["numpy.random.mtrand.RandomState"],
    "TreeNode": [_TREE],
    "TupleNode": ["builtins.tuple"],
    "TypeNode": ["builtins.str"],
}
_TORCH_ADAPTER = "sklearn.externals.array_api_compat.torch"


def _skops() -> Any:
    """Import skops.io without torch.

    Its import lists scikit-learn's estimators, which imports every subpackage that can be, the adapter for torch too.
    """
    hide = not {"skops.io", "torch", _TORCH_ADAPTER} & sys.modules.keys()
    if hide:
        sys.modules[_TORCH_ADAPTER] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("skops.io")
    finally:
        if hide:
            sys.modules.pop(_TORCH_ADAPTER, None)


def is_stored_by_skops(value: Any) -> bool:
    """Tell whether a value is an array of numbers or text, a random generator or a compiled part of scikit-learn."""
    if type(value) in (np.ndarray, np.memmap):
        return not value.dtype.hasobject
    generators = (np.random.RandomState, np.random.Generator)
    return type(value) in generators or full_name(type(value)) in (_TREE, *_COMPILED_LOSSES)


def pack(description: dict[str, Any], structure: Any, data: list[Any]) -> io.BytesIO:
    """Return the content of a model's file."""
    content = io.BytesIO()
    _skops().dump(data, content, compression=zipfile.ZIP_DEFLATED, compresslevel=1)
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(DESCRIPTION, json.dumps(description, allow_nan=False, indent=1))
        archive.writestr(STRUCTURE, json.dumps(structure, allow_nan=False, separators=(",", ":")))
    return content


def _check_size(size: float, max_bytes: float) -> None:
    if size > max_bytes:
        raise Refusal(f"would unpack to {size:.3g} bytes, over max_bytes={max_bytes:g}; raise that if you trust it")


def check_members(archive: zipfile.ZipFile, max_bytes: float) -> None:
    """Refuse, before anything is unpacked, an archive that is too large or not ours."""
    members = archive.infolist()
    if DESCRIPTION not in archive.namelist():
        raise Refusal("is not a model of emoest; pass a file that save_model or emoest fit wrote")
    # Only these two methods are unpacked piece by piece, and so stop at the size that a member declares.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("unknown compression")
    growth = dict.fromkeys((DESCRIPTION, STRUCTURE, _SCHEMA), _JSON_GROWTH)
    _check_size(sum(member.file_size * growth.get(member.filename, 1) for member in members), max_bytes)


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a member. A plain read would first inflate all there is, whatever size it declares."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _nodes(schema: Any) -> Iterator[dict[str, Any]]:
    if isinstance(schema, dict) and "__loader__" in schema:
        yield schema
    if isinstance(schema, dict | list):
        for item in schema.values() if isinstance(schema, dict) else schema:
            yield from _nodes(item)


def _check_tree(tree: Any) -> None:
    """Compiled code follows a tree's indices unchecked, which is why skops does not trust one."""
    if not 0 < tree.node_count <= tree.capacity:
        raise ValueError("a decision tree miscounts its nodes")
    left, right = tree.children_left, tree.children_right
    inner = np.flatnonzero(left != _LEAF)
    onward = all(((side[inner] > inner) & (side[inner] < tree.node_count)).all() for side in (left, right))
    features = tree.feature[inner]
    if not (onward and ((features >= 0) & (features < tree.n_features)).all()):
        raise ValueError("a decision tree points outside itself")


def read_data(archive: zipfile.ZipFile, max_bytes: float) -> list[Any]:
    """Return what skops stored, once it is known to hold only what `is_stored_by_skops` admits."""
    schema = read_member(archive, _SCHEMA)
    arrays = []
    for node in _nodes(json.loads(schema)):
        if (name := f"{node['__module__']}.{node['__class__']}") not in _LOADERS.get(node["__loader__"], ()):
            raise Refusal(f"names {name!r} among its arrays, which emoest does not allow; do not use it")
        if "file" in node:
            arrays.append(node["file"])
    _check_size(sum(archive.getinfo(name).file_size for name in arrays), max_bytes)
    # skops gets only members whose size and checksum have been seen to be true.
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as copy:
        copy.writestr(_SCHEMA, schema)
        for name in set(arrays):
            copy.writestr(name, read_member(archive, name))
    data = _skops().load(checked, trusted=[_TREE, *_COMPILED_LOSSES])
    for item in data:
        if full_name(type(item)) == _TREE:
            _check_tree(item)
    return data
