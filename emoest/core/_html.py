"""Tables as HTML, and how `Trials` and results show in a notebook. Whatever comes from a user is escaped."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from ._records import describe_signals
from ._text import printable
from ._trials import Trials

_PREVIEW_ROWS = 5
_LISTED_NAMES = 6
_METRIC_NAMES = {
    "f1_macro": "macro F1",
    "auc": "ROC AUC",
    "precision_macro": "macro precision",
    "recall_macro": "macro recall",
    "iou_macro": "macro IoU",
    "tar": "true accept rate",
    "frr": "false reject rate",
}
_HEADLINE_METRICS = ("balanced_accuracy", "accuracy", "f1_macro", "auc", "coverage")


def metric_name(metric: str) -> str:
    """Spell out a column of the scores, with a capital."""
    name = _METRIC_NAMES.get(metric, metric.replace("_", " "))
    return name[0].upper() + name[1:]


def some_names(names: Iterable[object]) -> str:
    """List the first few names, and count the others."""
    texts = [str(name) for name in names]
    rest = len(texts) - _LISTED_NAMES
    return ", ".join(texts[:_LISTED_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def _cell(tag: str, value: object, is_number: bool, number_format: str) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        value = "-"
    text = format(value, number_format) if isinstance(value, float) else printable(value)
    return f'<{tag} style="text-align:{"right" if is_number else "left"}">{escape(text)}</{tag}>'


def table_html(frame: pd.DataFrame, number_format: str = ".1f") -> str:
    """Return a table's columns, without its index. Numbers are set to the right."""
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]

    def row(tag: str, values: Iterable[object]) -> str:
        return f"<tr>{''.join(_cell(tag, *cell, number_format) for cell in zip(values, numeric, strict=True))}</tr>"

    body = "\n".join(row("td", values) for values in frame.itertuples(index=False, name=None))
    return f"<table><thead>{row('th', frame.columns)}</thead><tbody>\n{body}\n</tbody></table>"


def signal_table(signals: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Tabulate the ``sfreq`` (a list), ``channels`` and ``unit`` of each modality."""
    rows = [
        (name, some_names(f"{rate:g}" for rate in seen["sfreq"]), seen["unit"], some_names(seen["channels"]))
        for name, seen in signals.items()
    ]
    return pd.DataFrame(rows, columns=["Signal", "Rate (Hz)", "Unit", "Channels"], dtype=object)


def mean_table(result: Any, *, every_metric: bool = False) -> pd.DataFrame:
    """Tabulate a result's means, their intervals and chance, in per cent."""
    table = 100 * result.interval().assign(chance=result.chance)
    table = table if every_metric else table.loc[[name for name in _HEADLINE_METRICS if name in table.index]]
    table.columns = ["Mean", "95% low", "95% high", "Chance"]
    return table.rename(index=metric_name).rename_axis("Metric (%)").reset_index()


def subject_table(result: Any) -> pd.DataFrame:
    """Tabulate a result's main scores for each subject, in per cent."""
    table = 100 * result.scores[[name for name in _HEADLINE_METRICS if name in result.scores]]
    return table.rename(index=str, columns=metric_name).rename_axis("Subject").reset_index()


def _view(*parts: str) -> str:
    # Without these classes a notebook typesets the text between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def trials_html(trials: Trials) -> str:
    """Show the size of a `Trials`, its signals and its first rows. No sample is read."""
    title = f"<p><code>{escape(repr(trials))}</code></p>"
    if not len(trials):
        return _view(title)
    signals = describe_signals(trials)
    rest = len(trials) - _PREVIEW_ROWS
    return _view(
        title,
        table_html(signal_table(signals)) if signals else "",
        table_html(trials[:_PREVIEW_ROWS].meta, "g"),
        f"<p>and {rest} more rows, in <code>.meta</code></p>" if rest > 0 else "",
        "" if trials.baseline is None else f"<p>Baseline: <code>{escape(repr(trials.baseline))}</code></p>",
    )


def result_html(result: Any) -> str:
    """Show an `EvaluationResult`: what the model knew, the warnings, the means and each subject's scores."""
    seconds = f" ({result.calibration_time:g} s of each phase)" if result.calibration_time else ""
    about = f"{len(result.predictions)} rows of {len(result.scores)} subjects, {result.protocol}."
    return _view(
        f"<p><b>Calibration {escape(repr(result.calibration))}{seconds}.</b> {escape(about)}</p>",
        *(f"<p><b>Warning:</b> {escape(note)}</p>" for note in result.notes),
        table_html(mean_table(result)),
        f"<details><summary>Each subject (%)</summary>{table_html(subject_table(result))}</details>",
    )
