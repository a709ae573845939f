import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, cross_val_predict
from torch.testing import assert_close

from benchmarks.cfan_speed import PlainCFAN
from emoest.nn import CFAN, CFANClassifier, CNNClassifier, FrequencyAttention

SMALL = {
    "n_filters": 4,
    "block_channels": (8, 16),
    "pool_sizes": (4, 4),
    "lr": 0.01,
    "max_epochs": 8,
    "random_state": 0,
}
SMALL_CFAN = SMALL | {"embedding_size": 16, "patch_size": 8}
NETWORKS = {
    "full": CFANClassifier(**SMALL_CFAN),
    "no_attention": CFANClassifier("no_attention", **SMALL_CFAN),
    "static": CFANClassifier("static", **SMALL_CFAN),
    "cnn": CNNClassifier(**SMALL),
}


def rhythms(n_rows=120, n_times=96):
    """Return waves whose class is their frequency, and whose gain belongs to the subject."""
    rng = np.random.default_rng(0)
    y, groups = np.arange(n_rows) % 2, np.arange(n_rows) // 20
    waves = np.sin(np.outer(0.3 + 0.3 * y, np.arange(n_times)) + rng.uniform(0, 7, (n_rows, 1)))
    return (1 + groups[:, None] / 5) * waves + 0.3 * rng.normal(size=waves.shape), y, groups


X, Y, GROUPS = rhythms()


@pytest.fixture(autouse=True)
def seed():
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        yield


@pytest.fixture(scope="module")
def fitted():
    return CFANClassifier(**SMALL_CFAN, batch_size=50).fit(X, Y)


def test_defaults_are_the_papers():
    net = CFANClassifier()
    assert (net.lr, net.max_epochs, net.batch_size, net.optimizer) == (1e-4, 100, 1028, torch.optim.Adam)
    module = net.set_params(max_epochs=0).fit(X[:2], Y[:2]).module_
    assert [layer.weight.shape for layer in module.filters] == [(18, 32, 1, 35), (18, 32, 1, 17)]
    assert [block.conv.out_channels for block in module.blocks] == [64, 256]
    assert (module.factors.embedding.out_features, module.factors.n_heads) == (128, 2)


@pytest.mark.parametrize("name", NETWORKS)
def test_learns_a_rhythm_across_subjects_but_not_shuffled_labels(name):
    def accuracy(y):
        return np.mean(cross_val_predict(NETWORKS[name], X, y, groups=GROUPS, cv=GroupKFold(2)) == y)

    assert accuracy(Y) > 0.9
    # Three standard errors of 120 coin tosses.
    assert accuracy(np.random.default_rng(0).permutation(Y)) == pytest.approx(0.5, abs=0.14)


@pytest.mark.filterwarnings("ignore:Using padding='same' with even kernel")
@pytest.mark.parametrize(
    "options", [{}, {"variant": "static"}, {"kernel_sizes": (8, 5, 12), "variant": "no_attention"}]
)
def test_equals_the_plain_form_in_value_and_gradient(options):
    fast, plain = (cls(2, 130, 3, dropout=0.0, n_filters=4, **options).double() for cls in (CFAN, PlainCFAN))
    plain.load_state_dict(fast.state_dict())
    x = torch.randn(4, 2, 130, dtype=torch.float64)
    outputs = [module(x) for module in (fast, plain)]
    assert_close(*outputs)
    gradients = [
        torch.autograd.grad(y.square().sum(), list(m.parameters())) for y, m in zip(outputs, (fast, plain), strict=True)
    ]
    assert_close(*gradients)


def test_attention_equals_torch_multi_head_attention():
    ours, x = FrequencyAttention(1, 62, embedding_size=12, patch_size=8).eval(), 50 * torch.randn(3, 1, 62)
    spectrum = np.abs(np.fft.rfft(x.numpy()))
    patches = torch.tensor(spectrum / np.sqrt(np.mean(spectrum**2, axis=2, keepdims=True))).float().reshape(3, 4, 8)
    tokens = ours.embedding(patches) + ours.position
    theirs = torch.nn.MultiheadAttention(12, 2, bias=False, batch_first=True)
    theirs.load_state_dict({"in_proj_weight": ours.projection.weight, "out_proj.weight": torch.eye(12)})
    attended, weights = theirs(tokens, tokens, tokens, average_attn_weights=False)
    assert_close(ours.weights(x), weights)
    assert_close(ours(x), ours.output(attended.mean(dim=1)))


def test_attention_and_factors_differ_between_inputs(fitted):
    attention, factors = fitted.attention(X), fitted.factors(X)
    assert attention.shape == (120, 2, 7, 7)
    assert_allclose(attention.sum(axis=-1), 1, rtol=1e-5)
    assert np.abs(attention[0] - attention[1]).max() > 0.05
    assert np.abs(factors[0] - factors[1]).max() > 0.05
    assert factors.min() >= 0


def test_kernels_are_the_banks_weighted_by_the_factors(fitted):
    for kernels, layer in zip(fitted.kernels(X), fitted.module_.filters, strict=True):
        expected = np.einsum("nk,kocs->nocs", fitted.factors(X), layer.weight.detach().numpy())
        assert_allclose(kernels, expected, atol=1e-5)


def test_ablations_lack_what_they_remove():
    static, timed = (CFANClassifier(name, max_epochs=0).fit(X[:2], Y[:2]) for name in ("static", "no_attention"))
    assert np.array_equal(*static.kernels(X[:2])[0])
    assert not np.allclose(*timed.kernels(X[:2])[0])
    with pytest.raises(ValueError, match="'static' has no factors"):
        static.factors(X)
    with pytest.raises(ValueError, match="'no_attention' has no attention"):
        timed.attention(X)


@pytest.mark.parametrize("rows", [np.zeros((4, 96)), 1e4 * X[:4] + 1e7, X[:4, :3], np.tile(X[:4, None], (1, 8, 1))])
@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_flat_offset_tiny_and_many_channel_rows_train(rows, precision):
    net = CFANClassifier(**SMALL_CFAN | {"max_epochs": 1}, precision=precision).fit(rows, Y[:4])
    assert_allclose(net.predict_proba(rows).sum(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("params", "message"),
    [({"n_heads": 3}, "n_heads=3"), ({"pool_sizes": (4,)}, "each block"), ({"kernel_sizes": (0,)}, "kernel_sizes=")],
)
def test_impossible_architectures_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        CFANClassifier(**params).fit(X, Y)


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "n_channels"), [("full", 1), ("full", 8), ("no_attention", 1), ("static", 1)])
def test_exports_for_any_batch_size(variant, n_channels):
    module, x = CFAN(n_channels, 300, 3, variant).eval(), torch.randn(5, n_channels, 300)
    exported = torch.export.export(module, (x[:3],), dynamic_shapes=({0: torch.export.Dim("batch")},)).module()
    for rows in x, x[:1]:
        assert_close(exported(rows), module(rows))
