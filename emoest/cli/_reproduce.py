"""``emoest reproduce``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import _options
from ._output import check_free

if TYPE_CHECKING:
    from ..protocols import Reproduction

_COUNT = click.IntRange(1)
_FOLDS = click.IntRange(2)


def _names(flag: str, help: str) -> Callable[[Any], Any]:
    return click.option(flag, metavar="A,B", callback=_options.split_names, help=help)


def _split_seconds(ctx: click.Context, parameter: click.Parameter, value: str) -> list[float]:
    return [click.FLOAT(part, parameter, ctx) for part in value.split(",")]


_shared = _options.together(
    click.argument("path", type=click.Path(path_type=Path)),
    _names("--targets", "DREAMER's valence or arousal.  [default: both]"),
    _names("--subjects", "Subjects to use, by name or number.  [default: all]"),
    click.option("--out", type=_options.FOLDER, help="Folder for the results. An interrupted run resumes from it."),
    _options.overwrite,
    click.option("--n-jobs", type=int, help="Folds to run at once."),
    _options.seed,
)


@click.group()
def reproduce() -> None:
    """Run a paper's whole protocol on your copy of its corpus."""


@reproduce.command(context_settings={"show_default": True})
@click.option("--dataset", required=True, type=click.Choice(["wesad", "dreamer"], case_sensitive=False))
@_names(
    "--models",
    "Of cfan, ag-cnn, cnn, gru, timesnet, transformer, capsulenet, knn, adaboost, random-forest.  "
    "[default: the paper's]",
)
@click.option("--sweeps", is_flag=True, help="Also run CFAN with 17 other kernel sizes and numbers of factors.")
@click.option(
    "--calibration-times",
    metavar="A,B",
    default="0,15,30,40",
    callback=_split_seconds,
    help="Seconds of each phase to fine-tune on.",
)
@click.option("--folds", "n_splits", type=_FOLDS, help="Folds of whole subjects, in place of one for each.")
@click.option("--windows", "n_windows", type=_COUNT, default=500, help="Training windows for each subject and class.")
@click.option("--epochs", "max_epochs", type=_COUNT, default=100, help="Training epochs.")
@click.option("--batch-size", type=_COUNT, default=1028, help="Windows in a batch.")
@click.option("--lr", type=click.FloatRange(0, min_open=True), default=1e-4, help="Learning rate.")
@click.option("--fine-tune-epochs", type=_COUNT, help="Fine-tuning epochs.  [default: 20]")
@_shared
def cfan(**options: Any) -> None:
    """CFAN, its ablations and its rivals on the ECG of WESAD or DREAMER at PATH.

    The paper's settings are the default, and take hours for each network and fold on a CPU core.
    """
    from ..protocols import reproduce_cfan

    _run(reproduce_cfan, **options)


@reproduce.command("ibi-cnn", context_settings={"show_default": True})
@click.option(
    "--search", "n_candidates", metavar="N", type=_COUNT, help="Try N sets of hyperparameters in each training fold."
)
@click.option("--folds", "n_splits", type=_FOLDS, default=5, help="Folds of whole subjects.")
@click.option("--inner-folds", "n_inner_splits", type=_FOLDS, default=5, help="Folds of the search.")
@click.option("--epochs", "max_epochs", type=_COUNT, default=200, help="Training epochs.")
@_shared
def ibi_cnn(**options: Any) -> None:
    """The inter-beat-interval CNN on the ECG of DREAMER at PATH."""
    from ..protocols import reproduce_ibi_cnn

    _run(reproduce_ibi_cnn, **options)


def _run(protocol: Callable[..., "Reproduction"], out: Path | None, overwrite: bool, seed: int, **options: Any) -> None:
    if out is not None:
        check_free(out, overwrite)
    outcome = protocol(**options, checkpoint=None if out is None else out / "folds", random_state=seed)
    click.echo(outcome.summary())
    if out is not None:
        outcome.save(out, overwrite=overwrite)
        click.echo(f"Wrote results.json, summary.txt and runs/ to {out}")
