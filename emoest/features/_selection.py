"""The ``features=`` parameter of stages that offer a choice."""

from collections.abc import Sequence


def select_features(features: str | Sequence[str] | None, offered: Sequence[str], owner: str) -> list[str]:
    """Return the chosen names in the order given; None chooses all."""
    if features is None:
        return list(offered)
    names = [features] if isinstance(features, str) else list(features)
    if unknown := [name for name in names if not isinstance(name, str) or name not in offered]:
        raise ValueError(f"{owner}: there is no feature {unknown[0]!r}; choose from {list(offered)}.")
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{owner}: features={features!r} is empty or repeats a name; list each once.")
    return names
