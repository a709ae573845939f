"""Corpus loaders by name, for the command line."""

from pathlib import Path
from typing import Any

from .. import datasets
from ._corpus import Dataset


def load_by_name(name: str | None, path: Path, **options: Any) -> Dataset:
    """Call ``load_<name>``."""
    known = sorted(item.removeprefix("load_") for item in datasets.__all__ if item.startswith("load_"))
    if name is None or (key := name.lower().replace("-", "_")) not in known:
        problem = f"say which corpus {path} is" if name is None else f"there is no corpus {name!r}"
        raise ValueError(f"--dataset: {problem}; choose from {', '.join(known)}.")
    return getattr(datasets, f"load_{key}")(path, **options)
