"""Ready-made pipelines by name, for the command line."""

import inspect
from collections.abc import Sequence
from typing import Any

from sklearn.pipeline import Pipeline

from .. import pipelines
from ..core._trials import Trials

# The signals that each published system can read, in order of preference, and whether it reads several at once.
_SYSTEMS: dict[str, tuple[Sequence[str], bool]] = {
    "cfan": (("ecg", "ppg"), False),
    "cfan-rival": (("ecg", "ppg"), False),
    "ibi-cnn": (("ecg", "ppg"), False),
    "wearable": (("eeg", "ecg", "resp", "gyro", "acc"), True),
    "multichannel-eeg": (("eeg",), False),
    "eeg-eye": (("eeg", "gaze", "pupil"), True),
}


def make_by_name(name: str, X: Trials, calibration: str | None, random_state: int) -> Pipeline:
    """Make a pipeline for the signals of X. Without a calibration level it has its own."""
    name = name.lower().replace("_", "-")
    available = list(X.modalities)
    if "ecg" not in available and "ppg" not in available and all("beats" in item.events for item in X.recordings):
        available.append("ecg")  # Heart stages read the beats of a recording that has no ECG.
    options: dict[str, Any] = {} if calibration is None else {"calibration": calibration}
    if name == "default":
        options["modalities"] = available
    elif name in _SYSTEMS:
        readable, several = _SYSTEMS[name]
        if not (found := [modality for modality in readable if modality in available]):
            raise ValueError(f"--pipeline: {name} reads {' or '.join(readable)}, but the data has {available}.")
        options |= {"modalities": found} if several else {"modality": found[0]}
    else:
        raise ValueError(f"--pipeline: there is no pipeline {name!r}; choose from default, {', '.join(_SYSTEMS)}.")
    factory = getattr(pipelines, f"make_{name.replace('-', '_')}_pipeline")
    # A system may have nothing random, no per-subject stage, or only one signal to read.
    taken = inspect.signature(factory).parameters
    return factory(**{key: value for key, value in (options | {"random_state": random_state}).items() if key in taken})
