import numpy as np
import pytest

from emoest.datasets import binarize_ratings


@pytest.mark.parametrize(("ties", "expected"), [("drop", [0, 1]), ("low", [0, 0, 1]), ("high", [0, 1, 1])])
def test_the_neutral_rating_follows_the_rule_and_a_missing_one_is_dropped(ties, expected):
    y, kept = binarize_ratings([2, 3, np.nan, 4], 3, ties=ties)
    assert y.tolist() == expected
    assert kept.tolist() == [True, ties != "drop", False, True]


def test_unsigned_and_single_precision_ratings_are_read_as_written():
    assert binarize_ratings(np.array([1, 5], np.uint8), 3)[0].tolist() == [0, 1]
    assert binarize_ratings(np.array([0.59, 0.6, 0.61], np.float32), 0.6)[1].tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ties": "up"}, "ties='up'"),
        ({"threshold": np.nan}, "threshold=nan"),
        ({"ratings": ["good"]}, "not numbers"),
        ({"ratings": [[1, 2]]}, "one scale at a time"),
        ({"ratings": [1, np.inf]}, "infinite in row 1"),
    ],
)
def test_a_wrong_call_is_explained(change, message):
    with pytest.raises(ValueError, match=f"binarize_ratings: .*{message}"):
        binarize_ratings(**{"ratings": [1], "threshold": 3} | change)
