"""Ready-made pipelines by name, for the command line."""

from sklearn.pipeline import Pipeline

from ..core._trials import Trials
from ._default import make_default_pipeline


def make_by_name(name: str, X: Trials, calibration: str | None, random_state: int) -> Pipeline:
    """Make a pipeline for the signals of X. Without a calibration level it has its own."""
    if name != "default":
        raise ValueError(f"--pipeline: there is no pipeline {name!r}; choose from default.")
    return make_default_pipeline(X.modalities or ["ecg"], calibration or "none", random_state=random_state)
