"""The file formats. A new one is a module here with a `Format` in a constant, whose name in lower case is its name."""

import importlib
import pkgutil
from functools import cache

from .._source import Format


@cache
def formats() -> dict[str, Format]:
    """Return the formats by name, in the order in which they are tried."""
    found: dict[str, Format] = {}
    for module in pkgutil.iter_modules(__path__):
        members = vars(importlib.import_module(f"{__name__}.{module.name}"))
        found |= {name.lower(): value for name, value in members.items() if isinstance(value, Format)}
    return dict(sorted(found.items(), key=lambda item: (-item[1].priority, item[0])))
