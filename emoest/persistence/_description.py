"""What a saved model says about itself, as JSON."""

import platform
import sys
from importlib.metadata import version
from typing import Any

import numpy as np

from .._version import __version__
from ..core._calibration import calibration_level
from ..core._expected import expected_input
from ..core._input import ANY_SIGNAL
from ..core._signal import default_channels
from ..evaluation._provenance import _PACKAGES
from ..evaluation._result import _plain
from ._migrations import FORMAT_VERSION


def describe(model: Any, parts: list[Any]) -> dict[str, Any]:
    """Describe a fitted model. `parts` are all the objects in it."""
    expected = expected_input(model)._asdict()
    # A network that reads signals notes them in its own way, and needs rows of exactly its length.
    for network in (part for part in parts if getattr(part, "__dict__", {}).get("sfreq_") and hasattr(part, "module_")):
        n_channels, n_times = network.input_shape_
        if not expected["signals"]:
            channels = network.channels_ or list(default_channels(n_channels))
            seen = {"sfreq": [network.sfreq_], "channels": channels, "unit": None}
            expected["signals"] = {network.modality_ or ANY_SIGNAL: seen}
            expected["array_ndim"] = None if network.channels_ else 3
        expected["window"] = n_times / network.sfreq_
    classes = getattr(model, "classes_", None)
    loaded = {name: str(sys.modules[name].__version__) for name in _PACKAGES if name in sys.modules}
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "estimator": type(model).__name__,
            "classes": classes.tolist() if isinstance(classes, np.ndarray) else None,
            "calibration": calibration_level(model),
            **expected,
            "versions": {"emoest": __version__, "python": platform.python_version(), "skops": version("skops")}
            | loaded,
        }
    )
