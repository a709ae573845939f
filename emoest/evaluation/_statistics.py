"""Intervals and paired tests, with the subject as the unit."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from ..core._typing import FloatArray

# Up to this many subjects every pattern of signs is tried; beyond it, as many random ones.
_EXACT_SUBJECTS = 18


def mean_interval(values: FloatArray, confidence: float = 0.95) -> tuple[float, float]:
    """Return Student's interval for the mean of the values that are not NaN."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence={confidence!r} is not a probability; pass a value such as 0.95.")
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return np.nan, np.nan
    half = stats.t.ppf((1 + confidence) / 2, len(values) - 1) * stats.sem(values)
    return float(values.mean() - half), float(values.mean() + half)


def sign_flip_test(differences: FloatArray) -> float:
    """Return the two-sided p-value of a mean paired difference, by flipping the sign of each subject's."""
    differences = differences[differences != 0]
    if len(differences) <= _EXACT_SUBJECTS:
        sums = np.zeros(1)
        for difference in differences:
            sums = np.concatenate([sums + difference, sums - difference])
    else:
        rng, sums = np.random.default_rng(0), np.zeros(2**_EXACT_SUBJECTS)
        for difference in differences:
            sums += difference * rng.choice([-1.0, 1.0], len(sums))
        sums[0] = differences.sum()
    return float(np.mean(np.abs(sums) >= abs(differences.sum()) - 1e-12))


def holm(p_values: FloatArray) -> FloatArray:
    """Adjust p-values by Holm's step-down method, which bounds the chance of any false finding."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted


def compare_scores(scores: Mapping[str, pd.Series], reference: str | None, confidence: float) -> pd.DataFrame:
    """Test each pair of per-subject scores, or the reference against each other one."""
    pairs = list(combinations(scores, 2)) if reference is None else [(reference, n) for n in scores if n != reference]
    rows = []
    for first, second in pairs:
        both = pd.DataFrame({"first": scores[first], "second": scores[second]}).dropna()
        differences = (both["first"] - both["second"]).to_numpy()
        low, high = mean_interval(differences, confidence)
        p_value = sign_flip_test(differences) if len(both) else np.nan
        rows.append(
            (first, second, *both.mean(), both["first"].mean() - both["second"].mean(), low, high, len(both), p_value)
        )
    columns = ["first", "second", "mean_first", "mean_second", "difference", "low", "high", "n_subjects", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(p_holm=holm(table["p_value"].to_numpy()))
