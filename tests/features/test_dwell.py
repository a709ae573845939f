import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose

from emoest import BadDataWarning, DwellTimeFeatures, Recording, Signal, Trials

LEFT, RIGHT = (-9, -4, -1, 4), (1, -4, 9, 4)
# At 100 Hz: left for 1 s, right for 0.5 s, a blink, right for 0.3 s, a sweep through the left, right for 0.98 s.
GAZE = np.repeat([[-5, 5, np.nan, 5, -5, 5], [0, 0, np.nan, 0, 0, 0]], [100, 50, 20, 30, 2, 98], axis=1)


def record(gaze=GAZE, unit="deg", **signals):
    return Recording({"gaze": Signal(gaze, 100, unit=unit), **signals}, "a")


def test_features_match_a_count_by_hand():
    stage = DwellTimeFeatures({"l": LEFT, "r": RIGHT}, ["dwell_time", "dwell_share", "visit_rate", "latency"])
    assert_allclose(stage.fit_transform(record()), [[1.02, 1.02 / 2.8, 1 / 2.8, 0, 1.78, 1.78 / 2.8, 2 / 2.8, 1]])
    assert stage.get_feature_names_out()[[0, -1]].tolist() == ["l_dwell_time", "r_latency"]


def test_a_concave_polygon_agrees_with_matplotlib():
    corners = [(0, 0), (1, 0), (0.4, 0.4), (0.9, 1), (0.1, 0.8)]
    gaze = np.random.default_rng(0).random((2, 2000))
    share = DwellTimeFeatures({"a": corners}, "dwell_share").fit_transform(record(gaze, "norm"))
    assert share.item() == Path(corners).contains_points(gaze.T).mean()


def test_areas_may_differ_between_rows_of_one_span(tmp_path):
    X = Trials([record()] * 3, meta=pd.DataFrame({"face": [LEFT, RIGHT, None]})).cached(tmp_path)
    with pytest.warns(BadDataWarning, match="1 of 3 rows"):
        table = DwellTimeFeatures({"face": "face"}, "dwell_time").fit_transform(X)
    assert_allclose(table[:, 0], [1.02, 1.78, np.nan])
    assert_allclose(DwellTimeFeatures({"face": "face"}, "dwell_time").transform(X[:1].window(1.5))[:, 0], [1, 0.02])


def test_a_moving_box_is_followed_at_its_own_rate():
    box = Signal(np.transpose([LEFT, RIGHT, [np.nan] * 4]), sfreq=1)
    assert_allclose(DwellTimeFeatures({"a": "ball"}, "dwell_time").fit_transform(record(ball=box)), [[1.8]])


@pytest.mark.parametrize(
    ("areas", "message"),
    [({}, "is empty"), ({"a": (5, 0, 1, 1)}, "minima"), ({"a": [(0, 0), (1,)]}, "corners"), ({"a": "b"}, "X.meta")],
)
def test_wrong_areas_are_refused_in_fit(areas, message):
    with pytest.raises(ValueError, match=f"DwellTimeFeatures: .*{message}"):
        DwellTimeFeatures(areas).fit(record())


def test_mixed_units_are_refused():
    with pytest.raises(ValueError, match="convert them to one"):
        DwellTimeFeatures({"a": LEFT}).fit([record(), record(unit="px")])
