import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emoest.io._grid import counter_grid, regularise

N = 6000


def complain(cause, row):
    return ValueError(f"row {row}: {cause}")


def places(grid):
    return np.arange(grid.n_times) if grid.index is None else grid.index


def stamps(kind, index, sfreq, rng):
    times = index / sfreq
    if kind == "rounded":
        return times.round(3)
    if kind == "uniform":
        return times + rng.uniform(-0.3, 0.3, len(index)) / sfreq
    if kind == "normal":
        return times + rng.normal(0, 0.1, len(index)) / sfreq
    if kind == "late":
        return np.maximum.accumulate(times + rng.exponential(0.5, len(index)) / sfreq)
    packet = index // 12
    arrival = (packet + 1) * 12 / sfreq + rng.uniform(0, 2, packet[-1] + 1)[packet] / sfreq
    if kind == "stalled":
        return np.where((packet > 300) & (packet < 307), 308 * 12 / sfreq, arrival)
    return {"packets": arrival, "bursts": arrival + index % 12 * 0.1 / sfreq, "exact": times}[kind]


KINDS = ["exact", "rounded", "uniform", "normal", "late", "packets", "bursts", "stalled"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sfreq", [51.2, 256.0, 700.0])
def test_regular_samples_stay_as_they_are_whatever_their_stamps(kind, sfreq):
    grid = regularise(stamps(kind, np.arange(N), sfreq, np.random.default_rng(0)), complain)
    assert grid.index is None
    assert grid.sfreq == pytest.approx(sfreq, rel=0.005)


@pytest.mark.parametrize("kind", KINDS)
def test_lost_packets_become_gaps_in_their_place(kind):
    index = np.delete(np.arange(N), np.r_[600:624, 2400:3000, 4800:4812])
    grid = regularise(stamps(kind, index, 256.0, np.random.default_rng(1)), complain)
    assert grid.sfreq == 256
    assert_array_equal(np.flatnonzero(np.diff(places(grid)) > 1), np.flatnonzero(np.diff(index) > 1))
    assert np.abs(places(grid) - index).max() <= (kind in ("late", "packets", "bursts", "stalled"))


@pytest.mark.parametrize("kind", ["exact", "rounded", "uniform", "normal"])
@pytest.mark.parametrize("share", [0.001, 0.02, 0.1])
def test_single_lost_samples_are_found(kind, share):
    rng = np.random.default_rng(2)
    index = np.flatnonzero((rng.random(N) > share) | (np.arange(N) == 0))
    grid = regularise(stamps(kind, index, 256.0, rng), complain)
    assert grid.sfreq == 256
    assert_array_equal(places(grid), index)


@pytest.mark.parametrize(("sfreq", "resolution"), [(2000, 0.001), (1024, 0.001), (32, 1.0), (4, 1.0)])
def test_stamps_coarser_than_the_period_give_the_rate(sfreq, resolution):
    grid = regularise(np.floor(np.arange(N) / sfreq / resolution + 1e-9) * resolution, complain)
    assert (grid.sfreq, grid.index) == (sfreq, None)


def test_rounded_stamps_with_a_gap_are_not_a_faster_signal_with_losses():
    index = np.delete(np.arange(N), np.r_[2000:2100])
    grid = regularise((index / 700).round(3), complain)
    assert grid.sfreq == 700
    assert_array_equal(places(grid), index)


def test_a_row_written_twice_counts_once():
    grid = regularise(np.insert(np.arange(200), 50, 50) / 100, complain)
    assert_array_equal(grid.place(np.insert(np.arange(200.0), 50, 50)), np.arange(200))


def test_trials_with_pauses_are_not_taken_for_packets():
    index = (np.arange(8)[:, None] * 1000 + np.arange(200)).ravel()
    assert_array_equal(places(regularise(index / 100, complain)), index)


def test_an_odd_rate_is_kept_unless_it_is_the_nominal_one():
    times = np.arange(N) / 130.04
    assert regularise(times, complain).sfreq == pytest.approx(130.04)
    assert regularise(times, complain, [130.0]).sfreq == 130
    assert regularise(times, complain, [100.0]).sfreq == pytest.approx(130.04)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.tile(np.arange(100) / 50, 2), "row 100: time goes back by 1.98 s"),
        (np.zeros(5), "do not advance"),
        (np.array([0, 1, np.nan, 3]), "row 2: there are values without a time"),
        (np.cumsum(np.linspace(0.01, 0.04, 2000)), "from any regular rate"),
        (np.cumsum(np.random.default_rng(0).exponential(1, 500)), "from any regular rate"),
    ],
)
def test_stamps_of_no_regular_signal_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        regularise(times, complain)


def test_a_counter_shows_losses_across_its_wrap():
    index = np.delete(np.arange(50), [15, 16, 30])
    assert_array_equal(counter_grid(index % 16.0, 100, 16).index, index)
