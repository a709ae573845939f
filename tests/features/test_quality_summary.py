import numpy as np
from numpy.testing import assert_allclose

from emoest import Recording, Signal
from emoest.features import summarize_quality


def test_shares_are_counted_for_each_channel():
    data = np.random.default_rng(0).uniform(-1, 1, (5, 1000))
    data[0, :100], data[1, 100:300], data[2, 10:40], data[2, 50:60], data[3], data[4] = np.nan, 0, 2, -2, 7, np.nan
    table = summarize_quality(Recording({"eeg": Signal(data, 100.0)}))
    expected = [[0.1, 0, 0], [0, 0.2, 0], [0, 0, 0.04], [0, 1, 0], [1, 0, 0]]
    assert_allclose(table[["gaps", "flat", "clipped"]], expected)
    assert table["heart_quality"].isna().all()


def test_heart_quality_tells_beats_from_noise():
    spikes = np.exp(-(((np.arange(5000) / 250 % 0.8 - 0.4) / 0.015) ** 2))
    ecg = Signal([spikes, np.random.default_rng(0).normal(size=5000), spikes * 0], 250.0)
    clean, noise, flat = summarize_quality(Recording({"ecg": ecg}))["heart_quality"]
    assert clean > 0.9
    assert noise < 0.5
    assert np.isnan(flat)
