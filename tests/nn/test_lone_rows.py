import numpy as np
import pytest

from emoest import CNNClassifier, DGNNClassifier

X, Y = np.random.default_rng(0).normal(size=(6, 8)), [0, 1] * 3
# The first pooling leaves one sample, so a lone row gives the next normalisation a single value.
NARROW = {"n_filters": 2, "kernel_sizes": (3,), "block_channels": (2, 2), "pool_sizes": (8, 1)}


@pytest.mark.parametrize(("cls", "options"), [(DGNNClassifier, {}), (CNNClassifier, NARROW)])
def test_a_batch_of_one_is_refused_with_the_remedy(cls, options):
    message = f"{cls.__name__}: a batch of one cannot be normalised; pass two or more rows"
    with pytest.raises(ValueError, match=message):
        cls(batch_size=1, max_epochs=1, **options).fit(X, Y)
    with pytest.raises(ValueError, match=message):
        cls(max_epochs=1, **options).partial_fit(X[:1], Y[:1], classes=[0, 1])
    net = cls(max_epochs=1, **options).fit(X, Y)
    with pytest.raises(ValueError, match=message):
        net.partial_fit(X[:1], Y[:1])
    assert np.isfinite(net.partial_fit(X, Y).predict_proba(X)).all()
