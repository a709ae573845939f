"""The one error that reading a file raises."""

import os


class ReadError(ValueError):
    """A file cannot be read as asked. The message is one line: the file, the place in it, and the cause.

    Parameters
    ----------
    path : str or path-like
        The file.
    cause : str
        What is wrong and, where there is one, the remedy.
    place : str, optional
        Where in the file, such as ``"byte 236"`` or ``"line 12"``; left out if the cause concerns the whole file.

    Examples
    --------
    >>> print(ReadError("rest.edf", "the file is empty", "byte 0"))
    rest.edf, byte 0: the file is empty.
    """

    def __init__(self, path: str | os.PathLike[str], cause: str, place: str | None = None) -> None:
        super().__init__(path, cause, place)
        self.path, self.cause, self.place = os.fspath(path), cause, place

    def __str__(self) -> str:
        where = f"{self.path}, {self.place}" if self.place else self.path
        return " ".join(f"{where}: {self.cause.rstrip('.')}.".splitlines())
