import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from emoest import BadDataWarning, BalancedWindowSampler, Recording, Signal, Trials


def numbered(subject, first, n_times, sfreq):
    """A recording in which every sample has a value of its own."""
    return Recording({"ecg": Signal(first + np.arange(n_times), sfreq)}, subject, f"r{first}")


@pytest.mark.parametrize("seed", range(25))
def test_no_window_touches_a_sample_outside_the_training_rows_of_its_label(seed):
    rng = np.random.default_rng(seed)
    sfreq, length = rng.choice([4.0, 51.2, 100.0]), rng.choice([2.5, 5.0])
    recordings = [numbered(i // 2, 10**5 * i, round(120 * sfreq), sfreq) for i in range(4)]
    phases = Trials(np.repeat(recordings, 3), np.tile([0, 40, 80], 4), 40, meta={"label": rng.permutation(12) % 3})
    X = phases.window(length, length / rng.choice([1, 2]))
    X = X[rng.permutation(len(X))[: len(X) // 2]]
    y = X.meta["label"].to_numpy()

    drawn, labels = BalancedWindowSampler(40, rng.choice([None, 1.25]), random_state=seed).fit_resample(X, y)

    for label in range(3):
        assert np.isin(drawn[labels == label].to_array(), X[y == label].to_array()).all()
    assert_array_equal(drawn.meta["label"], labels)
    assert set(pd.Series(zip(drawn.subjects, labels, strict=True)).value_counts()) == {40}


def test_windows_start_anywhere_in_rows_that_touch():
    X = Trials([numbered("a", 0, 300, 10.0), numbered("a", 1000, 100, 10.0)]).window(10)
    sampler = BalancedWindowSampler(500, random_state=0)
    sampler.fit_resample(X, ["calm"] * 3 + ["tense"])
    drawn = pd.DataFrame(sampler.windows_)
    calm = drawn["label"] == "calm"
    assert np.histogram(drawn["onset"][calm], bins=4, range=(0, 20))[0].min() > 100
    assert_array_equal(sampler.sample_indices_[calm], drawn["onset"][calm] // 10)
    assert set(drawn["onset"][~calm]) == {0.0}


def test_arrays_are_balanced_by_groups_and_keep_their_kind():
    X = np.arange(4)[:, None, None] + np.zeros((4, 2, 50))
    windows, y = BalancedWindowSampler(3, 1.0, sfreq=10.0).fit_resample(X, pd.Series([0, 1, 0, 1]), groups=list("aabb"))
    assert windows.shape == (12, 2, 10)
    assert windows[:, 0, 0].tolist() == np.repeat([0, 1, 2, 3], 3).tolist()
    assert y.tolist() == (windows[:, 0, 0] % 2).tolist()


def test_the_seed_fixes_the_draw():
    X, y = Trials([numbered("a", 0, 300, 10.0), numbered("a", 1000, 300, 10.0)]), [0, 1]
    onsets = [
        BalancedWindowSampler(5, 2.0, random_state=seed).fit_resample(X, y)[0].onsets.tolist() for seed in (0, 0, 1)
    ]
    assert onsets[0] == onsets[1] != onsets[2]


def test_bad_calls_and_short_classes():
    X = Trials([numbered("a", 0, 300, 10.0), numbered("a", 1000, 50, 10.0)])
    with pytest.raises(ValueError, match="one class"):
        BalancedWindowSampler().fit_resample(X, [0, 0])
    with pytest.raises(ValueError, match="longer than any stretch"):
        BalancedWindowSampler(window=31).fit_resample(X, [0, 1])
    with pytest.warns(BadDataWarning, match="1 of 2 rows"):
        BalancedWindowSampler(window=10).fit_resample(X, [0, 1])
