"""A recording, with what else was learnt in reading it."""

from pathlib import Path
from typing import Any, NamedTuple

from ..core._recording import Recording
from ._assemble import assemble
from ._error import ReadError
from ._formats import formats
from ._read import _check_table_options, _choose_format
from ._source import Request


class Reading(NamedTuple):
    """A recording, the name of its file's format, and the Unix time of its clock's 0 if the file gives it."""

    recording: Recording
    format: str
    start_time: float | None


def read_described(path: Path, format: str | None = None, **options: Any) -> Reading:
    """Read a file as `read_recording` does; `options` are the fields of a `Request`."""
    if format is not None and (format := format.lower()) not in formats():
        raise ReadError(path, f"there is no format {format!r}; choose from {list(formats())}")
    request = Request(path.expanduser(), **options)
    _check_table_options(request)
    try:
        chosen = _choose_format(request.path, format)
        contents = chosen.read(request)
        name = next(name for name, entry in formats().items() if entry is chosen)
        return Reading(assemble(contents, request, None), name, contents.start_time)
    except OSError as error:
        raise ReadError(error.filename or request.path, f"it cannot be read ({error.strerror or error})") from error
