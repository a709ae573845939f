import shutil

import numpy as np
import pytest

from emoest.datasets import load_case
from emoest.io import ReadError
from tests.datasets.layouts import write_case


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("case"))


@pytest.mark.parametrize("level", range(5))
def test_videos_are_trials_and_the_screens_between_them_baseline(file, level):
    X, y, groups = load_case(file.parents[level], None)
    assert (y.tolist(), groups.tolist()) == ([3, 0, 1] * 2, ["sub_2"] * 3 + ["sub_10"] * 3)
    assert X.meta["condition"][:3].tolist() == ["scary", "amusing", "boring"]
    assert (X.onsets[:3].tolist(), X.baseline.onsets[:3].tolist()) == ([2, 6, 10], [0, 4, 8])
    samples = np.hstack([X.to_array(name) for name in ("ecg", "ppg", "eda", "resp", "temp", "emg")])
    assert samples.shape == (6, 8, 2000)
    np.testing.assert_array_equal(samples[1, :, [0, -1]], [600 + np.arange(8), 700 + np.arange(8)])


def test_each_window_has_its_own_mean_rating_and_class(file):
    X, y, _ = load_case(file.parent, 1.0, target="valence", subjects=2)
    # Twenty samples of a ramp, from the window's start to 0.95 s after it.
    np.testing.assert_allclose(X.meta["valence"][1:5], [1.475, 4.475, 5.475, 8.475])
    assert (y.tolist(), set(X.meta["arousal"])) == ([0, 0, 0, 1, 1, 1], {9.5})
    assert "valence" not in X.modalities


def test_only_a_rated_target_needs_the_annotations(file, tmp_path):
    folder = shutil.copytree(file.parent, tmp_path / "physiological")
    assert load_case(folder, None)[0].meta["valence"].isna().all()
    with pytest.raises(FileNotFoundError, match="target='arousal' needs"):
        load_case(folder, None, target="arousal")


def test_lost_lines_are_not_closed_up(file, tmp_path):
    lines = file.read_text().splitlines(keepends=True)
    (tmp_path / "physiological").mkdir()
    (tmp_path / "physiological" / file.name).write_text("".join(lines[:100] + lines[150:]))
    with pytest.raises(ReadError, match="line 101: the samples are not evenly spaced"):
        load_case(tmp_path)
