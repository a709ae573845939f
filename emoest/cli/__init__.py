"""The ``emoest`` command. It parses, calls the library and prints; heavy imports wait until a command runs.

Its commands and options are public. Nothing here is for Python code to call: `main` is the script's entry point.
"""

from ._main import main as main

__all__: list[str] = []
