import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from emoest import BandPowerFeatures, Resampler, load_model, save_model
from emoest.datasets import make_cohort

X, Y, _ = make_cohort(2, modalities=["eeg"], duration=10.0, random_state=0)


def changed(**changes):
    return X.map(lambda item: item.replace(signals={"eeg": item.signals["eeg"].replace(**changes)}))


@pytest.fixture
def loaded(tmp_path):
    save_model(make_pipeline(Resampler(100), BandPowerFeatures(), LogisticRegression()).fit(X, Y), tmp_path / "model")
    return load_model(tmp_path / "model")


@pytest.mark.parametrize(
    ("change", "message"), [({"sfreq": 120.0}, "fitted at 128 Hz"), ({"unit": "V"}, "fitted on 'uV'")]
)
def test_a_loaded_model_refuses_another_rate_or_unit_until_it_is_fitted_again(loaded, change, message):
    other = changed(**change)
    with pytest.raises(ValueError, match=message):
        loaded.predict(other)
    assert len(loaded.fit(other, Y).predict(other)) == len(Y)


def test_another_spelling_of_the_unit_is_no_mismatch(loaded):
    assert_array_equal(loaded.predict_proba(changed(unit="µV")), loaded.predict_proba(X))
