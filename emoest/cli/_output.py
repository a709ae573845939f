"""The folder that a command writes its result to."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..evaluation import EvaluationResult

_RESULT = "results.json"


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work, a folder that holds an earlier result or cannot be written to."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise PermissionError(f"{nearest} is not a folder that can be written to; choose another --out.")
    if not overwrite and (folder / _RESULT).exists():
        raise FileExistsError(f"{folder / _RESULT} exists; choose another --out, or pass --overwrite.")


@contextlib.contextmanager
def finished_folds(folder: Path) -> Iterator[Path]:
    """Yield where a run keeps its finished folds. They stay if it is interrupted, and go once it is complete."""
    checkpoint = folder / ".folds"
    yield checkpoint
    for path in checkpoint.glob("fold-*"):
        path.unlink()
    with contextlib.suppress(OSError):
        checkpoint.rmdir()


def write_result(result: "EvaluationResult", folder: Path) -> list[Path]:
    """Write the result's files, and return them."""
    folder.mkdir(parents=True, exist_ok=True)
    result.save(folder / _RESULT, overwrite=True)
    return [folder / _RESULT]
