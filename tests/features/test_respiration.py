import numpy as np
import pytest

from emoest import ButterworthFilter, Recording, Signal, Trials
from emoest.core import BadDataWarning
from emoest.features import RespirationFeatures
from tests.events.test_breaths import breathe


def tone(frequency, sfreq=50.0, duration=120.0):
    return np.sin(2 * np.pi * frequency * np.arange(round(duration * sfreq)) / sfreq)


def table(X, *args, **options):
    return RespirationFeatures(*args, **options).set_output(transform="pandas").fit_transform(X)


def test_rate_and_stability_follow_from_the_intervals():
    intervals = np.tile([4.0, 4.4, 4.8, 4.4], 7)
    belt = Recording({"resp": Signal(breathe(np.r_[0, np.cumsum(intervals)], 123.2, noise=0), 50.0, start=100.0)})
    row = table(Trials([belt], 116.0, 73.0)).iloc[0]
    assert row["rate"] == pytest.approx(60 / 4.4, rel=1e-3)
    assert row["interval_std"] == pytest.approx(np.std(intervals[:16], ddof=1), rel=0.02)


@pytest.mark.parametrize(("sfreq", "lag"), [(4.0, 0.25), (500.0, 0.25), (500.0, None), (20.0, 1.0)])
def test_the_second_difference_of_a_sine_is_a_sine(sfreq, lag):
    row = table([3 * tone(0.3, sfreq) + 100], lag=lag, sfreq=sfreq).iloc[0]
    step = lag or 1 / sfreq
    amplitude = 3 * (2 * np.sin(np.pi * 0.3 * step) / step) ** 2
    assert row["second_difference_mean"] == pytest.approx(2 * amplitude / np.pi, rel=0.01)
    assert row["second_difference_std"] == pytest.approx(amplitude / np.sqrt(2), rel=0.01)


def test_shares_are_those_of_the_squared_amplitudes():
    found = table([2 * tone(0.4) + tone(0.7)], "share", sfreq=50.0)
    assert list(found) == ["slow_share", "normal_share", "fast_share", "rapid_share"]
    np.testing.assert_allclose(found, [[0, 0, 0.8, 0.2]], atol=1e-3)


def test_no_interval_spans_a_gap():
    x = tone(0.25)
    x[2950:3550] = np.nan
    with pytest.warns(BadDataWarning, match="1 of 1"):
        row = table([x], sfreq=50.0).iloc[0]
    assert row["rate"] == pytest.approx(15, abs=0.02)
    assert row["interval_std"] < 0.03
    assert row.iloc[2:].isna().all()


def test_flat_and_short_rows_are_nan_and_counted_once():
    with pytest.warns(BadDataWarning, match="3 of 4") as caught:
        found = table([tone(0.25), np.ones(900), tone(0.25)[:2], tone(0.25)[:350]], sfreq=50.0)
    assert len(caught) == 1
    assert found.notna().sum(axis=1).tolist() == [8, 0, 0, 3]


def test_a_filters_ringing_in_a_flat_stretch_is_no_breathing():
    belt = Recording({"resp": Signal(np.r_[tone(0.25, duration=60), np.zeros(3000)], 50.0)})
    with pytest.warns(BadDataWarning):
        found = table(ButterworthFilter(0.1, 1.0).fit_transform(Trials([belt]).window(60.0)))
    assert found.notna().sum(axis=1).tolist() == [8, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": 2.0}, "too slow"),
        ({"bands": [(0.1, 1), (1, 30)]}, "Nyquist"),
        ({"bands": [(0.1, 1)]}, "lone band"),
        ({"features": "depth"}, "no feature"),
    ],
)
def test_a_wrong_call_is_refused_in_fit(options, message):
    with pytest.raises(ValueError, match=f"RespirationFeatures.*{message}"):
        RespirationFeatures(**{"sfreq": 50.0} | options).fit([tone(0.25)])
