"""A result in one sentence."""

from typing import NamedTuple

import numpy as np

from ..evaluation import EvaluationResult
from ..evaluation._result import CALIBRATION_MEANINGS

# An interval that only rounding lifts over chance is at chance.
_ROUNDING = 1e-9


class Verdict(NamedTuple):
    """A few words, the whole sentence, and whether the score can be taken as a finding about people."""

    headline: str
    sentence: str
    is_finding: bool


def describe_calibration(result: EvaluationResult) -> str:
    """Return the calibration level, and what it means."""
    seconds = f", {result.calibration_time:g} s of each phase" if result.calibration_time else ""
    return f'"{result.calibration}" ({CALIBRATION_MEANINGS[result.calibration]}{seconds})'


def leak_notes(result: EvaluationResult) -> list[str]:
    """Return what the audit of the folds found."""
    return [note for note in result.notes if note.startswith("Leak:")]


def _against_chance(mean: float, low: float, high: float, chance: float) -> tuple[str, str]:
    """Return the headline, and the clause that sets the score against chance."""
    level = f"chance ({chance:.1%})"
    if np.isnan(mean):
        return "No score", "is unknown, as the model abstained on every row"
    if np.isnan(low):
        return "Too few subjects to judge", f"is {mean:.1%}, but one subject gives no interval to set against {level}"
    score = f"is {mean:.1%} (95% interval {low:.1%} to {high:.1%})"
    if low > chance + _ROUNDING:
        return "Above chance", f"{score}, above {level}"
    if high < chance - _ROUNDING:
        return "Below chance", f"{score}, below {level}"
    return "Not distinguishable from chance", f"{score}, which cannot be told from {level}"


def judge(result: EvaluationResult, simulated: bool) -> Verdict:
    """Set the mean balanced accuracy against chance, with all that limits its meaning."""
    mean, low, high = result.interval().loc["balanced_accuracy"]
    headline, clause = _against_chance(mean, low, high, result.chance["balanced_accuracy"])
    n_subjects = result.scores["balanced_accuracy"].count() or len(result.scores)
    people = f"{n_subjects} {'simulated ' if simulated else ''}subject{'s' if n_subjects > 1 else ''}"
    sentence = f"balanced accuracy on {people} {clause}, at calibration {describe_calibration(result)}"
    if 0 < (coverage := result.predictions["y_pred"].notna().mean()) < 1:
        sentence += f", counting only the {coverage:.1%} of rows on which the model did not abstain"
    if leak_notes(result):
        headline = "A leak was found"
        sentence = f"the model could use something other than the class, so do not trust this score: {sentence}"
    if simulated:
        headline = f"Simulated data: {headline.lower()}"
        sentence += "; simulated data shows that the pipeline runs, and says nothing about accuracy on people"
    return Verdict(headline, f"{sentence[0].upper()}{sentence[1:]}.", headline == "Above chance")
