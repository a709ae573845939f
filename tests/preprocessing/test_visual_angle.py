import numpy as np
import pytest
from numpy.testing import assert_allclose

from emoest import PixelsToDegrees, Recording, Signal
from emoest.preprocessing import pixels_to_degrees

# The right edge is 45 degrees from the centre, and the top 30.
GEOMETRY = ((2.0, 2 / np.sqrt(3)), (1000, 800), 1.0)
PIXELS = np.array([[500, 1000, np.nan], [400, 0, np.nan]])
DEGREES = np.array([[0, 45, np.nan], [0, -30, np.nan]])


def convert(data, **header):
    return PixelsToDegrees(*GEOMETRY).fit_transform(Recording({"gaze": Signal(data, 60, **header)})).signals["gaze"]


def test_angles_match_the_closed_form():
    assert_allclose(pixels_to_degrees(PIXELS, *GEOMETRY), DEGREES, atol=1e-12)
    assert_allclose(pixels_to_degrees(np.tile(PIXELS, (2, 1)), *GEOMETRY), np.tile(DEGREES, (2, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("unit", "data"), [("px", PIXELS), (None, PIXELS), ("norm", PIXELS / [[1000], [800]]), ("deg", DEGREES)]
)
def test_the_stage_reads_the_unit_and_the_channel_names(unit, data):
    signal = convert(data[::-1], channels=["y", "x"], unit=unit)
    assert signal.unit == "deg"
    assert_allclose(signal.pick(["x", "y"]).data, DEGREES, atol=1e-12)


def test_wrong_calls_name_the_remedy():
    with pytest.raises(ValueError, match="one unit"):
        pixels_to_degrees(PIXELS, (380, 300), (1024, 768), 0.67)
    with pytest.raises(ValueError, match="resolution=1024"):
        pixels_to_degrees(PIXELS, (0.38, 0.3), 1024, 0.67)
    with pytest.raises(ValueError, match="has shape"):
        pixels_to_degrees(PIXELS.T, *GEOMETRY)
    with pytest.raises(ValueError, match="unit 'mm'"):
        convert(PIXELS, unit="mm")
    with pytest.raises(ValueError, match="has the channels"):
        convert(PIXELS.T)
