"""The folder that a command writes its result to."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..evaluation import EvaluationResult

RESULT = "results.json"
RESULT_FILES = (RESULT, "scores.csv", "predictions.csv", "report.html")


def new_folder(command: str) -> Path:
    """Return the first unused folder for a command under ``out/``."""
    return next(folder for n in count(1) if not (folder := Path("out", f"{command}-{n}")).exists())


def check_free(folder: Path, overwrite: bool, names: Sequence[str] = (RESULT,)) -> None:
    """Refuse, before any work, a folder that holds an earlier result or cannot be written to."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise PermissionError(f"{nearest} is not a folder that can be written to; choose another --out.")
    for name in names:
        if not overwrite and (folder / name).exists():
            raise FileExistsError(f"{folder / name} exists; choose another --out, or pass --overwrite.")


@contextlib.contextmanager
def finished_folds(folder: Path) -> Iterator[Path]:
    """Yield where a run keeps its finished folds. They stay if it is interrupted, and go once it is complete."""
    checkpoint = folder / ".folds"
    yield checkpoint
    for path in checkpoint.glob("fold-*"):
        path.unlink()
    with contextlib.suppress(OSError):
        checkpoint.rmdir()


def write_result(result: "EvaluationResult", X: Any, folder: Path, overwrite: bool) -> list[Path]:
    """Write the result, its tables and its report, and return the files."""
    from ..report._csv import write_csv
    from ..report._report import write_report

    # Again, as another run may have finished in the meantime.
    check_free(folder, overwrite, RESULT_FILES)
    folder.mkdir(parents=True, exist_ok=True)
    saved, scores, predictions, report = paths = [folder / name for name in RESULT_FILES]
    result.save(saved, overwrite=overwrite)
    # If this run is cut short, no file of an earlier one may stand beside its result.
    for path in paths[1:]:
        path.unlink(missing_ok=True)
    write_csv(result.scores.reset_index().assign(calibration=result.calibration), scores)
    write_csv(result.predictions, predictions)
    write_report(result, report, X)
    return paths


def check_file_free(file: Path, overwrite: bool) -> None:
    """Refuse, before any work, a file that exists or cannot be written."""
    check_free(file.parent, overwrite=True)
    if not overwrite and file.exists():
        raise FileExistsError(f"{file} exists; choose another --out, or pass --overwrite.")
