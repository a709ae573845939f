"""Spectrogram images."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from emoest import BadDataWarning, Recording, Signal, Trials
from emoest.features import SpectrogramImages


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_pixels_that_match_the_bins_and_segments_equal_scipys_spectrogram():
    x = noise(2, 3, 256)
    taper = signal.get_window(("gaussian", 64 / 6), 64)
    power = signal.spectrogram(x, 64.0, taper, noverlap=48)[2]
    images = SpectrogramImages((20, 13), low=0.5, high=20.5, sfreq=64.0).fit_transform(x)
    assert images.dtype == np.float32
    assert_allclose(images, 10 * np.log10(power[:, :, 1:21]), atol=1e-4)


@pytest.mark.parametrize("sfreq", [100.0, 1000.0])
def test_a_small_image_keeps_the_power_and_the_place_of_a_tone(sfreq):
    times = np.arange(round(60 * sfreq)) / sfreq
    x = 3 * np.sin(2 * np.pi * np.where(times < 30, 13.3, 35.0) * times)
    power = 10 ** (SpectrogramImages((4, 4), high=40, sfreq=sfreq).fit_transform(x[np.newaxis])[0, 0] / 10)
    assert power.argmax(axis=0).tolist() == [1, 1, 3, 3]
    assert_allclose(10 * power.sum(axis=0), 3**2 / 2, rtol=0.01)


def test_modalities_of_different_rates_are_stacked_in_the_order_of_fit():
    eeg, gaze = Signal(noise(2, 1024), 128.0, ["F3", "F4"]), Signal(noise(480), 60.0)
    X = Trials(Recording({"eeg": eeg, "gaze": gaze})).window(4.0)
    stage = SpectrogramImages((8, 8)).set_output(transform="pandas").fit(X)
    shuffled = Trials(Recording({"gaze": gaze, "eeg": eeg.pick(["F4", "F3"])})).window(4.0)
    parts = [
        SpectrogramImages((8, 8), sfreq=part.sfreq).fit_transform(X.to_array(name))
        for name, part in (("eeg", eeg), ("gaze", gaze))
    ]
    assert_array_equal(stage.transform(shuffled), np.concatenate(parts, axis=1))
    assert_array_equal(stage.transform(X.cached()), stage.transform(X))
    assert_array_equal(stage.fit_transform(X.pick("gaze")), parts[1])


def test_bad_rows_give_nan_and_one_warning_and_a_silent_stretch_stays_finite():
    good = noise(256)
    rows = [good, np.ones(256), np.where(good > 2, np.nan, good), good[:10], good * (np.arange(256) < 100)]
    with pytest.warns(BadDataWarning, match="3 of 5 rows") as caught:
        images = SpectrogramImages(sfreq=64.0).fit_transform(rows)
    assert len(caught) == 1
    assert np.isfinite(images).mean(axis=(1, 2, 3)).tolist() == [1, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"), [({"high": 40}, "Nyquist"), ({"low": 32}, "lower it"), ({"size": (8,)}, "two positive")]
)
def test_a_wrong_call_names_the_remedy(options, message):
    with pytest.raises(ValueError, match=f"SpectrogramImages: .*{message}"):
        SpectrogramImages(sfreq=64.0, **options).fit(noise(2, 256))
