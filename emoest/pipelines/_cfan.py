"""The ECG system of Ye et al. (2026), and the feature-based rivals that it is compared with."""

from functools import partial
from typing import Any

from imblearn.pipeline import Pipeline
from sklearn.base import clone
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler

from ..adaptation import SignalScaler, SubjectNormalizer
from ..core._calibration import check_calibration
from ..features import HRVFeatures
from ..preprocessing import FIRFilter, Resampler
from ..sampling import BalancedWindowSampler

_LOW_HZ = 0.05
_REFERENCES = {"none": "training", "baseline": "baseline", "unlabelled": "subject", "labelled": "subject"}
_RIVALS = {
    # Overlapping windows are near copies, so five neighbours would all come from one stretch of one person.
    "knn": partial(KNeighborsClassifier, n_neighbors=25),
    "adaboost": AdaBoostClassifier,
    "random_forest": RandomForestClassifier,
}


def _filled(classifier: Any, **settings: Any) -> Any:
    """Return a clone with those of the settings that it takes and has left at None."""
    params = classifier.get_params(deep=False)
    return clone(classifier).set_params(**{k: v for k, v in settings.items() if k in params and params[k] is None})


def make_cfan_pipeline(
    calibration: str = "unlabelled",
    *,
    classifier: Any = None,
    n_windows: int = 500,
    resample_to: float = 300.0,
    modality: str = "ecg",
    sfreq: float | None = None,
    random_state: int | None = 0,
) -> Pipeline:
    """Make the CFAN system: FIR filter, resampling, z-score within each subject, balanced windows and the network.

    The paper's band is 0.05 to 150 Hz. The filter sets the lower edge, and the resampler's anti-aliasing filter removes
    what lies above half of `resample_to`, so that one pipeline serves any input rate, 256 Hz included.

    Parameters
    ----------
    calibration : {"unlabelled", "none", "baseline", "labelled"}, default="unlabelled"
        What the z-score is taken from: all of a subject's rows as in the paper, the training subjects, or the subject's
        baseline. ``"labelled"`` is the same pipeline as ``"unlabelled"``; `emoest.evaluate` does the fine-tuning.
    classifier : classifier of signals, optional
        By default the paper's `CFANClassifier`. It is cloned, given `modality` and `random_state` if it has none, and
        set to read gaps as zero, which is the mean after scaling.
    n_windows : int, default=500
        Training windows for each subject and class, as long as the rows of X: 10 s in the paper.
    resample_to : float, default=300.0
        The rate in Hz at which the network works.
    modality : str, default="ecg"
        The signal to read.
    sfreq : float, optional
        Sampling rate in Hz of plain arrays. They carry no subjects, so they need ``calibration="none"``.
    random_state : int or None, default=0
        Seeds the windows and the network.

    Returns
    -------
    imblearn.pipeline.Pipeline
        With the steps ``filter``, ``resampler``, ``scaler``, ``sampler`` and ``classifier``.

    References
    ----------
    Ye, Zheng, Han and Deng (2026), Sci China Inf Sci 69:162204, section 4.3.

    Examples
    --------
    >>> make_cfan_pipeline().set_params(classifier__max_epochs=10)["classifier"].n_factors
    18
    """
    reference = _REFERENCES[check_calibration(calibration, "make_cfan_pipeline")]
    if classifier is None:
        from ..nn import CFANClassifier

        classifier = CFANClassifier()
    elif not hasattr(classifier, "get_params") or isinstance(classifier, type):
        raise TypeError(
            f"make_cfan_pipeline: classifier={classifier!r} is no estimator; pass one like GRUClassifier()."
        )
    resampled = None if sfreq is None else resample_to
    classifier = _filled(classifier, modality=modality, sfreq=resampled, random_state=random_state)
    if "gaps" in classifier.get_params(deep=False):
        classifier.set_params(gaps="zero")
    return Pipeline(
        [
            ("filter", FIRFilter(low=_LOW_HZ, modality=modality, sfreq=sfreq)),
            ("resampler", Resampler(resample_to, modality=modality, sfreq=sfreq)),
            ("scaler", SignalScaler(reference=reference, modality=modality, sfreq=resampled)),
            ("sampler", BalancedWindowSampler(n_windows, sfreq=resampled, random_state=random_state)),
            ("classifier", classifier),
        ]
    )


def make_cfan_rival_pipeline(
    classifier: Any = "random_forest",
    calibration: str = "none",
    *,
    n_windows: int = 500,
    modality: str = "ecg",
    sfreq: float | None = None,
    random_state: int | None = 0,
) -> Pipeline:
    """Make one of CFAN's feature-based rivals: balanced windows, heart-rate variability and a classifier of tables.

    The paper does not list its features. These are the time-domain and Poincaré measures, which 10 s can give.

    Parameters
    ----------
    classifier : {"random_forest", "knn", "adaboost"} or classifier, default="random_forest"
        scikit-learn's, with its defaults but for 25 neighbours; or your own, which is cloned.
    calibration : {"none", "baseline", "unlabelled", "labelled"}, default="none"
        Above ``"none"``, the features are standardised within each subject. The paper's z-score of the signal moves no
        beat, so its rivals correspond to ``"none"``.
    n_windows, modality, sfreq, random_state
        As in `make_cfan_pipeline`.

    Returns
    -------
    imblearn.pipeline.Pipeline
        With the steps ``sampler``, ``features``, ``imputer``, ``scaler`` and ``classifier``.

    Examples
    --------
    >>> make_cfan_rival_pipeline("knn")["classifier"]
    KNeighborsClassifier(n_neighbors=25)
    """
    reference = _REFERENCES[check_calibration(calibration, "make_cfan_rival_pipeline")]
    if isinstance(classifier, str):
        if classifier not in _RIVALS:
            raise ValueError(
                f"make_cfan_rival_pipeline: there is no classifier {classifier!r}; choose from {[*_RIVALS]}."
            )
        classifier = _RIVALS[classifier]()
    features = HRVFeatures(("time", "poincare"), modality=modality, sfreq=sfreq)
    return Pipeline(
        [
            ("sampler", BalancedWindowSampler(n_windows, sfreq=sfreq, random_state=random_state)),
            ("features", features if calibration == "none" else SubjectNormalizer(features, reference=reference)),
            ("imputer", SimpleImputer(keep_empty_features=True)),
            ("scaler", StandardScaler()),
            ("classifier", _filled(classifier, random_state=random_state)),
        ]
    )
