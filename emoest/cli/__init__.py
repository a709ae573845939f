"""The ``emoest`` command. It parses, calls the library and prints; heavy imports wait until a command runs."""

from ._main import main

__all__ = ["main"]
