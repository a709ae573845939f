"""A file may not choose a method to call, nor hold an object that opens files."""

import json
from pathlib import PurePath

import pytest
from sklearn.naive_bayes import GaussianNB

from emoest.persistence import load_model, save_model
from tests.persistence.test_refusals import X, Y, refusal, rewrite

EMPTY = {"kind": "dict", "items": []}
PRINT = {"kind": "name", "name": "builtins.print"}


def instance(name, **attributes):
    return {"kind": "object", "id": 1000, "class": name, "state": {"attributes": attributes}}


def holding(node, folder):
    def change(name, content):
        structure = json.loads(content) if name == "model.json" else None
        if structure is None:
            return content
        structure["state"]["attributes"]["extra"] = node
        return json.dumps(structure)

    save_model(GaussianNB().fit(X, Y), folder / "sound")
    rewrite(folder / "sound", folder / "crafted", change)
    return folder / "crafted"


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (instance("sklearn.ensemble.StackingClassifier", stack_method_=["tofile"]), "other than a prediction method"),
        (instance("sklearn._Scorer", _response_method="to_csv"), "other than a prediction method"),
        (instance("sklearn._Scorer", _response_method={"kind": "set", "items": ["dump"]}), "other than a prediction"),
        ({"kind": "name", "name": "sklearn._Scorer"}, "could call any method"),
        ({"kind": "default_dict", "factory": PRINT, "items": EMPTY}, "factory of its own"),
        (
            {"kind": "partial", "function": instance("sklearn._Scorer"), "arguments": [], "keywords": EMPTY},
            "partial of a",
        ),
    ],
)
def test_a_way_to_call_something_is_refused(tmp_path, node, message):
    assert message in refusal(holding(node, tmp_path))


def test_a_path_comes_back_as_a_name_only(tmp_path):
    path = load_model(holding({"kind": "path", "text": "weights.pt"}, tmp_path)).extra
    assert (path, hasattr(path, "write_text")) == (PurePath("weights.pt"), False)
