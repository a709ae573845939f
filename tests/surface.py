"""The public surface as text. After adding to it, run ``python -m tests.surface`` and commit public_surface.txt.

Each line is one promise: a name, a base class, a parameter with its place and default, or a command's option. The
command only ever adds lines. To take one out by hand is to break users' code.
"""

import dataclasses
import functools
import inspect
from pathlib import Path

import click

import emoest
from emoest.cli import main
from emoest.nn._skorch import ConformingNet
from tests.common.estimators import subpackages

FILE = Path(__file__).with_name("public_surface.txt")
# What our networks override for skorch's sake is not for users; these are.
_NETWORK_METHODS = {"fit", "partial_fit", "predict", "predict_proba"}
_PROTOCOL_METHODS = {"__array__", "__getitem__", "__iter__", "__len__"}
# What users' own stages override.
_HOOKS = {
    "SignalStage": ["_process", "_transform_signal", "_channelwise", "_learns"],
    "FeatureStage": ["_feature_names", "_recording_features"],
    "WindowFeatures": ["_compute", "_min_samples", "_per_channel", "_flat_is_bad"],
    "EventFeatures": ["_detect", "_compute", "_compute_rows"],
}


def _is_ours(item):
    return (getattr(item, "__module__", None) or "").partition(".")[0] == "emoest"


def _default(value):
    # The path of another library's class may change without any change of ours.
    return value.__name__ if callable(value) else repr(value)


def _parameters(name, function):
    try:
        parameters = [item for item in inspect.signature(function).parameters.values() if item.name != "self"]
    except ValueError:  # A warning class has no signature.
        return
    required = []
    for place, item in enumerate(parameters):
        if item.kind in (item.VAR_POSITIONAL, item.VAR_KEYWORD):
            yield f"{name}({'*' if item.kind is item.VAR_POSITIONAL else '**'})"
            continue
        text = f"{'*' if item.kind is item.KEYWORD_ONLY else place}, {item.name}"
        if item.default is item.empty:
            required.append(text)
        else:
            yield f"{name}({text}={_default(item.default)})"
    # In one line, so that one more required parameter counts as a break.
    yield f"{name}({'; '.join(required)})"


def _members(name, cls):
    for base in cls.__mro__[1:]:
        if base is not object and (issubclass(base, Exception | tuple) or base.__name__ in emoest.core.__all__):
            yield f"{name} is a {base.__name__}"
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls) if not field.name.startswith("_"))
    for member in dir(cls):
        owner = next(base for base in cls.__mro__ if member in vars(base))
        hook = issubclass(cls, ConformingNet) and hasattr(ConformingNet, member)
        if (member.startswith("_") and member not in _PROTOCOL_METHODS) or (hook and member not in _NETWORK_METHODS):
            continue
        # scikit-learn writes the set_*_request methods into each class.
        if _is_ours(owner) and not member.endswith("_request"):
            value = vars(owner)[member]
            if isinstance(value, property | functools.cached_property) or not callable(getattr(cls, member)):
                yield f"{name}.{member}"
            else:
                yield from _parameters(f"{name}.{member}", getattr(cls, member))


def _commands(name, command):
    yield name
    required, places = [], 0
    for item in command.params:
        described = item.to_info_dict()
        if isinstance(item, click.Argument):
            flags, places = [f"<{places}>{'...' * (item.nargs == -1)}"], places + 1
        else:
            flags = item.opts + item.secondary_opts
        for flag in flags:
            kind = "flag" if described.get("is_flag") else f"default={described['default']!r}"
            yield f"{name} {flag} {kind}{' repeatable' * item.multiple}"
            yield from (f"{name} {flag} {choice}" for choice in getattr(item.type, "choices", ()))
        required += flags[:1] * item.required
    yield f"{name} requires [{' '.join(required)}]"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def current():
    """Return the lines that describe this emoest."""
    lines = {f"emoest.{name}" for name in emoest.__all__} | set(_commands("$ emoest", main))
    for package in subpackages():
        for short in package.__all__:
            name, item = f"{package.__name__}.{short}", getattr(package, short)
            lines |= {*_parameters(name, item), *(_members(name, item) if inspect.isclass(item) else ())}
    for short, hook in ((short, hook) for short, hooks in _HOOKS.items() for hook in hooks):
        name, item = f"emoest.core.{short}.{hook}", getattr(getattr(emoest.core, short), hook)
        lines |= set(_parameters(name, item)) if callable(item) else {f"{name}={item}"}
    return lines


def promised():
    """Return the lines that are checked in."""
    return set(FILE.read_text("utf-8").splitlines())


if __name__ == "__main__":
    FILE.write_text("\n".join(sorted(promised() | current())) + "\n", "utf-8")
