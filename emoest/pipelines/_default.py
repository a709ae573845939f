"""The default pipeline."""

from collections.abc import Sequence
from typing import Any

from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from ..adaptation import SubjectNormalizer
from ..core._calibration import check_calibration
from ..features import BandPowerFeatures, HRVFeatures, TimeDomainFeatures

_SHAPE_FEATURES = ["std", "hjorth_mobility", "hjorth_complexity"]


def _features_of(modality: str) -> list[tuple[str, Any]]:
    if modality == "ecg":
        return [("ecg", HRVFeatures("time"))]
    stages = [(modality, TimeDomainFeatures(_SHAPE_FEATURES, modality=modality))]
    return [*stages, ("eeg_bands", BandPowerFeatures(features=["log", "share"]))] if modality == "eeg" else stages


def make_default_pipeline(
    modalities: str | Sequence[str], calibration: str = "none", *, random_state: int | None = 0
) -> Pipeline:
    """Make the recommended pipeline, from raw signals to a label.

    Parameters
    ----------
    modalities : str or sequence of str
        The signals to use.
    calibration : {"none", "baseline", "unlabelled", "labelled"}, default="none"
        What it may use of the test subject.
    random_state : int or None, default=0
        Seed.

    Returns
    -------
    Pipeline
    """
    check_calibration(calibration, "make_default_pipeline")
    names = [modalities] if isinstance(modalities, str) else list(modalities)
    features: Any = FeatureUnion([stage for name in names for stage in _features_of(name)])
    if calibration != "none":
        features = SubjectNormalizer(features, reference="baseline" if calibration == "baseline" else "subject")
    classifier = LogisticRegression(C=0.05, class_weight="balanced", max_iter=1000, random_state=random_state)
    steps = [("features", features), ("imputer", SimpleImputer(keep_empty_features=True)), ("scaler", StandardScaler())]
    return Pipeline([*steps, ("classifier", classifier)])
