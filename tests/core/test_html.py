import numpy as np
from sklearn.linear_model import LogisticRegression

from emoest import Recording, Signal, Trials, evaluate


def test_trials_show_their_signals_and_first_rows_as_text():
    signal = Signal(np.zeros(1000), 12.5, ["<i>lead"], "<u>")
    X = Trials(Recording({"<s>": signal}, "<b>S1"), meta={"<em>": "<script>"}).window(10.0)
    html = X._repr_html_()
    assert all(f"&lt;{tag}&gt;" in html and f"<{tag}>" not in html for tag in ("i", "u", "s", "b", "em", "script"))
    assert ("12.5" in html, "3 more rows" in html, "0 rows" in X[:0]._repr_html_()) == (True, True, True)


def test_a_result_shows_its_calibration_level_and_its_subjects_as_text():
    groups = ["<i>", "<i>", "b", "b"]
    html = evaluate(LogisticRegression(), [[0.0], [1.0], [0.1], [0.9]], [0, 1] * 2, groups)._repr_html_()
    assert ("none" in html, "100.0" in html, "&lt;i&gt;" in html, "<i>" in html) == (True, True, True, False)
