"""The inter-beat-interval CNN, from ECG to label."""

from typing import Any

import numpy as np
from imblearn.pipeline import Pipeline, make_pipeline
from scipy.stats import loguniform, uniform
from sklearn.impute import SimpleImputer

from ..features._ibi import IBIExtractor
from ..sampling._truncation import TruncationSampler


def make_ibi_cnn_pipeline(
    window: float | None = 60.0,
    *,
    method: str = "christov",
    balance: bool = True,
    modality: str | None = "ecg",
    sfreq: float | None = None,
    random_state: int | np.random.RandomState | None = None,
    **network: Any,
) -> Pipeline:
    """Make the inter-beat-interval CNN: equal classes, the latest intervals of each row, and `IBICNNClassifier`.

    Its calibration level is ``"none"``. A row without beats is given the median series of the training rows.

    Parameters
    ----------
    window : float or None, default=60.0
        Only this many seconds at the end of each row are read; None reads it all.
    method : {"christov", "tracking"}, default="christov"
        How beats are found in an ECG. The default is the paper's combined adaptive threshold.
    balance : bool, default=True
        Truncate the training rows to equal classes.
    modality : str, default="ecg"
        The signal to read; a recording without it gives its ``events["beats"]``. See `IBIExtractor`.
    sfreq : float, optional
        Sampling rate in Hz, for plain arrays.
    random_state : int, RandomState or None, default=None
        Seeds the truncation and the network.
    **network
        Parameters of `IBICNNClassifier`, such as `n_blocks` or `max_epochs`.

    Returns
    -------
    imblearn.pipeline.Pipeline
        Its steps are ``truncationsampler``, ``ibiextractor``, ``simpleimputer`` and ``ibicnnclassifier``.

    Examples
    --------
    >>> make_ibi_cnn_pipeline(max_epochs=50).get_params()["ibicnnclassifier__max_epochs"]
    50
    """
    from ..nn._ibi_cnn import IBICNNClassifier

    samplers = [TruncationSampler(random_state=random_state)] if balance else []
    # As tables, the rows keep their subjects, which early stopping needs.
    return make_pipeline(
        *samplers,
        IBIExtractor(window, method=method, modality=modality, sfreq=sfreq).set_output(transform="pandas"),
        SimpleImputer(strategy="median", keep_empty_features=True).set_output(transform="pandas"),
        IBICNNClassifier(random_state=random_state, **network),
    )


def ibi_cnn_search_space(prefix: str = "ibicnnclassifier__") -> dict[str, Any]:
    """Return the twelve hyperparameters that the paper searched, as distributions for ``RandomizedSearchCV``.

    The paper names them but gives neither their ranges nor its choice; the ranges are ours.

    Parameters
    ----------
    prefix : str, default="ibicnnclassifier__"
        The path to the network. The default suits `make_ibi_cnn_pipeline`, and ``""`` a bare `IBICNNClassifier`.

    Returns
    -------
    dict

    Examples
    --------
    >>> ibi_cnn_search_space("")["n_blocks"]
    [1, 2, 3, 4]
    """
    from torch import optim

    from ..nn._ibi_cnn import ACTIVATIONS, FINAL_POOLINGS, POOLINGS

    space = {
        "n_blocks": [1, 2, 3, 4],
        "n_layers": [1, 2, 3],
        "kernel_size": [3, 5, 7, 9],
        "n_filters": [8, 16, 32, 64],
        "dropout": uniform(0.0, 0.5),
        "activation": list(ACTIVATIONS),
        "pooling": list(POOLINGS),
        "batch_norm": [True, False],
        "final_pooling": list(FINAL_POOLINGS),
        "dense_units": [0, 16, 32, 64],
        "lr": loguniform(1e-4, 1e-2),
        "optimizer": [optim.Adam, optim.NAdam, optim.RMSprop, optim.SGD],
    }
    return {prefix + name: values for name, values in space.items()}
