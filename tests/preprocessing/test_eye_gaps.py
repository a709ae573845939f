import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from emoest import BlinkInterpolator


def test_a_blink_and_its_margins_become_a_line():
    line = np.linspace(3, 4, 300)
    size = line.copy()
    size[95:125] = 1.0
    size[100:120] = np.nan
    assert_allclose(BlinkInterpolator(sfreq=100).fit_transform([size])[0], line)


def test_long_gaps_the_ends_and_the_neighbours_of_a_dropped_sample_stay():
    size = np.random.default_rng(0).uniform(3, 4, 400)
    size[:10] = size[100:151] = size[300] = np.nan
    expected = size.copy()
    expected[300] = (size[299] + size[301]) / 2
    assert_allclose(BlinkInterpolator(sfreq=100).fit_transform([size])[0], expected)
    assert_array_equal(np.isnan(BlinkInterpolator(0.51, sfreq=100).fit_transform([size])[0]), np.arange(400) < 10)
