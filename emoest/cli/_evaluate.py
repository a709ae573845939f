"""``emoest evaluate`` and ``emoest demo``."""

from itertools import count
from pathlib import Path
from typing import Any

import click

from . import _options
from ._output import check_free, finished_folds, write_result

_DEMO_DATA = "a simulated cohort: it shows that the pipeline runs, and says nothing about accuracy on people"


@click.command()
@_options.data
@_options.pipeline
@_options.protocol
@click.option("--out", required=True, type=_options.FOLDER, help="Folder for the results.")
@_options.overwrite
def evaluate(path: Path, out: Path, overwrite: bool, **options: Any) -> None:
    """Score a pipeline on a manifest or a corpus at PATH, leaving one subject out.

    An interrupted run resumes from its finished folds when it is started again.
    """
    from ._work import load_data

    check_free(out, overwrite)
    data, source = load_data(path, options)
    _score(data, source, out, options)


@click.command()
@_options.calibration
@click.option("--out", type=_options.FOLDER, help="Folder for the results.  [default: a new one under out/]")
@_options.overwrite
def demo(out: Path | None, overwrite: bool, calibration: str | None) -> None:
    """Score the default pipeline on a simulated cohort."""
    from ..datasets import make_cohort

    if out is None:
        out = next(folder for n in count(1) if not (folder := Path("out", f"demo-{n}")).exists())
    check_free(out, overwrite)
    _score(make_cohort(random_state=0), _DEMO_DATA, out, {"pipeline": "default", "calibration": calibration, "seed": 0})


def _score(data: tuple[Any, Any, Any], source: str, out: Path, options: dict[str, Any]) -> None:
    from ._work import run_protocol

    with finished_folds(out) as checkpoint:
        result = run_protocol(options["pipeline"], data, source, checkpoint, options)
        written = write_result(result, out)
    click.echo(f"Pipeline: {options['pipeline']}. Data: {source}.\n\n{result.summary()}")
    click.echo(f"Wrote {', '.join(map(str, written))}")
