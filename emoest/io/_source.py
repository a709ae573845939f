"""What passes between `read_recording` and the reader of a format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ._error import ReadError

BYTES_PER_SAMPLE = np.dtype(np.float64).itemsize
MAX_BYTES = 4e9


@dataclass(frozen=True)
class Request:
    """A file and what the user said about it; see `read_recording`. Most readers need only `path` and `check_size`."""

    path: Path
    modalities: Sequence[str] | None = None
    channels: Mapping[str, str | None] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sfreq: float | Mapping[str, float] | None = None
    max_bytes: float = MAX_BYTES
    time_column: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def check_size(self, n_bytes: float, place: str) -> None:
        """Refuse, before it is allocated, memory that the file claims at `place` beyond the limit."""
        if not n_bytes <= self.max_bytes:
            raise ReadError(
                self.path,
                f"the file claims {n_bytes:.4g} bytes of samples, more than the size limit of {self.max_bytes:.4g}; "
                "if that is right, raise max_bytes or read fewer modalities",
                place,
            )


@dataclass(frozen=True)
class Channel:
    """One regularly sampled channel of a file.

    Attributes
    ----------
    name : str
        Its name in the `Signal`.
    n_times : int
        Number of samples, gaps included.
    load : callable
        Returns the samples in `unit`, with NaN in gaps. It is called only if the channel is wanted.
    sfreq : float or None
        Sampling rate in Hz; None if the file does not say, so that the user must.
    unit : str, optional
        As the file spells it.
    modality : str, optional
        Where the format settles it; otherwise it is guessed from `label`, `sensor` and `unit`.
    label : str, optional
        Its full name in the file, if that is not `name`.
    sensor : str, optional
        The file's description of the transducer.
    start : float
        Time of the first sample in seconds.
    release : callable, optional
        Frees the samples once they are copied into a signal, so that a large file is not held twice.
    """

    name: str
    n_times: int
    load: Callable[[], np.ndarray]
    sfreq: float | None
    unit: str | None = None
    modality: str | None = None
    label: str | None = None
    sensor: str | None = None
    start: float = 0.0
    release: Callable[[], None] | None = None


@dataclass(frozen=True)
class Contents:
    """What a reader found: channels, and event times in seconds by name, on one clock.

    `start_time` is the Unix time in seconds of that clock's 0, if the file gives it; a date without a zone counts as
    UTC.
    """

    channels: Sequence[Channel]
    events: Mapping[str, ArrayLike] = field(default_factory=dict)
    start_time: float | None = None


@dataclass(frozen=True)
class Format:
    """A file format.

    Attributes
    ----------
    suffixes : tuple of str
        Its usual endings, in lower case and with the dot.
    recognise : callable
        Tells from the path and the file's first bytes (none for a folder) whether it is in this format.
    read : callable
        Returns the contents, or raises `ReadError`.
    priority : int
        Formats are tried from the highest to the lowest; one that fits many files goes below 0.
    """

    suffixes: tuple[str, ...]
    recognise: Callable[[Path, bytes], bool]
    read: Callable[[Request], Contents]
    priority: int = 0
