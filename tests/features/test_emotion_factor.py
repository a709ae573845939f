import numpy as np
import pytest

from emoest.features import EmotionFactor

RHYTHMS = np.sin(2 * np.pi * np.outer([2.5, 6, 10, 20, 40], np.arange(1024) / 128))


@pytest.mark.parametrize("gain", [1e-6, 50])
def test_it_is_equation_5_on_the_shares_below_30_hz(gain):
    x = gain * np.sqrt([4, 3, 2, 1, 7]) @ RHYTHMS
    expected = 0.4 / (0.3 * 0.2 * 0.1)
    assert EmotionFactor(sfreq=128.0).fit_transform([x]).item() == pytest.approx(expected)
    assert EmotionFactor(log=True, sfreq=128.0).fit_transform([x]).item() == pytest.approx(np.log(expected))


def test_a_rate_too_low_for_beta_is_refused():
    with pytest.raises(ValueError, match=r"EmotionFactor.*Nyquist"):
        EmotionFactor(sfreq=50.0).fit(RHYTHMS)
