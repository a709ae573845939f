import numpy as np
import pytest

from emoest import Recording, Signal, Trials
from emoest.core import BadDataWarning
from emoest.features import PostureFeatures
from tests.events.test_head_movements import tilted, turning

# Rows of 4 s over turns at 20 degrees a second, from 2 to 3 s and from 6 to 8.5 s.
EXPECTED = [[1, 0.25, 15, 5], [2, 0.5, 15, 10], [0.5, 0.125, 0, 2.5]]


def rows(data, modality="gyro", unit=None):
    return Trials([Recording({modality: Signal(data, 100.0, unit=unit, start=50.0)})]).window(4.0)


@pytest.mark.parametrize(
    ("data", "own_unit", "unit"),
    [(turning(), None, "deg/s"), (np.radians(turning()), "rad/s", "deg/s"), (np.radians(turning()), None, "rad/s")],
)
def test_each_row_gets_its_share_of_the_movements(data, own_unit, unit):
    np.testing.assert_allclose(PostureFeatures(unit=unit).fit_transform(rows(data, unit=own_unit)), EXPECTED, atol=1e-6)


def test_an_accelerometer_is_known_by_its_name():
    found = PostureFeatures("movement_time", modality="acc").fit_transform(rows(9.81 * tilted(turning()), "acc"))
    np.testing.assert_allclose(found.ravel(), [1, 2, 0.5], atol=0.05)


def test_shares_refer_to_the_time_observed():
    data = turning()
    data[:150] = data[900:] = np.nan
    data = np.r_[data, np.zeros(400)]
    with pytest.warns(BadDataWarning, match="1 of 4"):
        found = PostureFeatures("movement_share").fit_transform(rows(data))
    np.testing.assert_allclose(found.ravel(), [0.4, 0.5, np.nan, 0], atol=1e-6)


@pytest.mark.parametrize("data", [np.ones((3, 400)), np.random.default_rng(0).normal(size=(3, 400))])
def test_an_accelerometer_that_is_dead_or_without_gravity_gives_nan(data):
    with pytest.warns(BadDataWarning):
        assert np.isnan(PostureFeatures(modality="acc").fit_transform(rows(data, "acc"))).all()


def test_an_unknown_unit_is_refused():
    with pytest.raises(ValueError, match="PostureFeatures: unit='counts'"):
        PostureFeatures().fit_transform(rows(turning(), unit="counts"))
