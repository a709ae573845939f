"""What a result records about how it came about."""

import platform
import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import _num_samples

from .._version import __version__
from ..core._trials import Trials

_PACKAGES = ("numpy", "scipy", "pandas", "sklearn", "imblearn", "numba", "torch", "skorch", "sktime", "mne")


def describe_run(estimator: Any, X: Any) -> dict[str, Any]:
    """Return the estimator and its parameters as text, the shape of the data, and the versions in use."""
    parameters = {
        name: repr(value)
        for name, value in estimator.get_params().items()
        if not hasattr(value, "get_params") and not name.endswith(("steps", "transformer_list", "estimators"))
    }
    data: dict[str, Any] = {"n_rows": _num_samples(X)}
    if isinstance(X, Trials):
        data |= {"n_recordings": len(X.recordings), "window": float(np.median(X.durations)), "signals": _signals(X)}
    loaded = {name: str(sys.modules[name].__version__) for name in _PACKAGES if name in sys.modules}
    return {
        "estimator": " ".join(repr(estimator).split()),
        "parameters": parameters,
        "data": data,
        **({"simulated": True} if isinstance(X, Trials) and "simulated" in X._rows.extra else {}),
        "versions": {"emoest": __version__, "python": platform.python_version(), **loaded},
    }


def _signals(X: Trials) -> dict[str, dict[str, Any]]:
    described = {}
    for modality in X.modalities:
        signals = [recording.signals[modality] for recording in X.recordings if modality in recording.signals]
        rates = pd.unique(np.array([signal.sfreq for signal in signals])).tolist()
        described[modality] = {"sfreq": rates, "channels": list(signals[0].channels), "unit": signals[0].unit}
    return described
