"""The classifier over image backbones. No test reaches a hub."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from torch import nn

from emoest import features
from emoest.nn import BackboneClassifier
from emoest.nn._backbones import BACKBONES

IMAGES, LABELS = np.random.default_rng(0).normal(size=(4, 2, 8, 8)), ["calm", "tense"] * 2


def small(seed=0):
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        return nn.Sequential(nn.Conv2d(3, 8, 3), nn.BatchNorm2d(8), nn.ReLU())


def same(first, second):
    theirs = second.state_dict()
    return all(value.equal(theirs[name]) for name, value in first.state_dict().items())


def test_spectrograms_and_a_module_tell_two_rhythms_apart():
    y = np.arange(40) % 2
    X = np.sin(2 * np.pi * np.outer(np.where(y, 1, 12), np.arange(256) / 64))
    X += 0.3 * np.random.default_rng(0).normal(size=X.shape)
    backbone = small()
    net = BackboneClassifier(backbone, lr=0.03, max_epochs=15, random_state=0)
    assert cross_val_score(make_pipeline(features.SpectrogramImages((8, 8), sfreq=64), net), X, y, cv=2).min() > 0.9
    assert not same(net.fit(IMAGES, LABELS).module_.backbone, backbone)
    assert same(backbone, small())


def test_weights_come_from_a_file_and_can_be_kept(tmp_path):
    torch.save(small(1).state_dict(), tmp_path / "weights.pt")
    net = BackboneClassifier(small(), weights=tmp_path / "weights.pt", train_backbone=False, max_epochs=2).fit(
        IMAGES, LABELS
    )
    assert same(net.module_.backbone, small(1))


@pytest.mark.parametrize(
    ("content", "message"),
    [(small(), "just tensors"), (b"some text", "just tensors"), (nn.Linear(2, 2).state_dict(), "another network")],
    ids=["module", "text", "other"],
)
def test_a_file_with_anything_but_the_backbones_tensors_is_refused(tmp_path, content, message):
    path = tmp_path / "weights.pt"
    path.write_bytes(content) if isinstance(content, bytes) else torch.save(content, path)
    with pytest.raises(ValueError, match=message):
        BackboneClassifier(small(), weights=path).fit(IMAGES, LABELS)


def test_hub_weights_are_asked_for_as_tensors_only_and_lose_their_head(monkeypatch):
    def get_state_dict(*, weights_only, **options):
        assert weights_only
        return small(1).state_dict() | {"fc.weight": torch.zeros(1000, 8)}

    hub = SimpleNamespace(DEFAULT=SimpleNamespace(get_state_dict=get_state_dict))
    models = SimpleNamespace(get_model=lambda name, weights: small(), get_model_weights=lambda name: hub)
    monkeypatch.setitem(sys.modules, "torchvision", SimpleNamespace(models=models))
    net = BackboneClassifier("resnet18", weights="imagenet", train_backbone=False, image_size=8, max_epochs=1)
    assert same(net.fit(IMAGES, LABELS).module_.backbone, small(1))


@pytest.mark.parametrize("name", ["resnet18", "darknet53"])
def test_a_missing_extra_names_its_install_command(name, monkeypatch):
    monkeypatch.setitem(sys.modules, BACKBONES[name].library, None)
    with pytest.raises(ImportError, match=r'pip install "emoest\[vision\]"'):
        BackboneClassifier(name).fit(IMAGES, LABELS)


def test_images_are_resized_for_a_backbone_of_fixed_size():
    net = BackboneClassifier(nn.Sequential(nn.Flatten(), nn.Linear(25, 4)), backbone_channels=1, max_epochs=1)
    with pytest.raises(ValueError, match="set image_size"):
        net.fit(IMAGES[:, 0], LABELS)
    assert net.set_params(image_size=5).fit(IMAGES[:, 0], LABELS).predict_proba(IMAGES[:, 0]).shape == (4, 2)
    with pytest.raises(ValueError, match=r"pass the \(1, 8, 8\) of fit"):
        net.predict(IMAGES)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["alexnet"], "choose from"), ([small(), "imagenet"], "by name"), ([small(), "absent.pt"], "is no file")],
)
def test_a_wrong_call_names_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=f"BackboneClassifier: .*{message}"):
        BackboneClassifier(**dict(zip(["backbone", "weights"], arguments, strict=False))).fit(IMAGES, LABELS)


@pytest.mark.slow
@pytest.mark.parametrize("name", BACKBONES)
def test_a_named_backbone_trains_and_loads_a_file_of_its_library(name, tmp_path):
    source, model, _ = BACKBONES[name]
    library = pytest.importorskip(source, reason="needs the vision extra")
    options = {"init_weights": False} if name in ("googlenet", "inception_v3") else {}
    published = library.create_model(model) if source == "timm" else library.models.get_model(model, **options)
    torch.save(published.state_dict(), tmp_path / "weights.pt")
    images, labels = IMAGES[:2], LABELS[:2]
    net = BackboneClassifier(name, max_epochs=1, random_state=0).fit(images, labels)
    assert np.isfinite(net.predict_proba(images)).all()
    net.set_params(weights=tmp_path / "weights.pt", train_backbone=False, max_epochs=0).fit(images, labels)
    assert same(net.module_.backbone, published)
    (tmp_path / "weights.pt").unlink()
