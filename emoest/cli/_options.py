"""Options that several commands share, and what they stand for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core._calibration import CALIBRATION_LEVELS

if TYPE_CHECKING:
    from ..evaluation import EvaluationResult

FOLDER = click.Path(file_okay=False, path_type=Path)
_SECONDS = click.FloatRange(0, min_open=True)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _split_names(ctx: click.Context, parameter: click.Parameter, value: str | None) -> list[str] | None:
    return None if value is None else [name.strip() for name in value.split(",")]


data = _together(
    click.argument("path", type=click.Path(path_type=Path)),
    click.option("--dataset", metavar="NAME", help="The public corpus at PATH, such as eegmat."),
    click.option("--modalities", metavar="A,B", callback=_split_names, help="Signals to use.  [default: all]"),
    click.option("--window", type=_SECONDS, help="Seconds in each row.  [default: the data set's]"),
    click.option("--step", type=_SECONDS, help="Seconds between rows.  [default: the data set's]"),
)
calibration = click.option(
    "--calibration",
    type=click.Choice(CALIBRATION_LEVELS),
    help="What the model may use of the test subject.  [default: none, or a published system's own]",
)
pipeline = click.option(
    "--pipeline", metavar="NAME", default="default", show_default=True, help="A ready-made pipeline."
)
seed = click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True, help="Random state.")
protocol = _together(
    calibration,
    click.option("--calibration-time", type=_SECONDS, help='Labelled seconds of each phase, for "labelled".'),
    click.option("--folds", type=click.IntRange(2), help="Folds of whole subjects, in place of one for each."),
    click.option("--n-jobs", type=int, help="Folds to run at once."),
    seed,
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an earlier result.")


def load_data(path: Path, options: dict[str, Any]) -> tuple[tuple[Any, Any, Any], str]:
    """Return ``(X, y, groups)``, and what to call them."""
    from ..datasets._registry import load_by_name

    given = {name: options[name] for name in ("window", "step", "modalities") if options[name] is not None}
    return load_by_name(options["dataset"], path, **given), f"{options['dataset']} ({path.resolve().name})"


def run_protocol(name: str, data: tuple[Any, Any, Any], source: str, options: dict[str, Any]) -> "EvaluationResult":
    """Evaluate a ready-made pipeline as the options say."""
    from ..evaluation import evaluate
    from ..pipelines._registry import make_by_name

    level = options["calibration"] or ("labelled" if options.get("calibration_time") else None)
    result = evaluate(
        make_by_name(name, data[0], level, options["seed"]),
        *data,
        cv=options.get("folds"),
        calibration=level,
        calibration_time=options.get("calibration_time"),
        n_jobs=options.get("n_jobs"),
    )
    return replace(result, info=result.info | {"pipeline": name, "source": source, "seed": options["seed"]})
