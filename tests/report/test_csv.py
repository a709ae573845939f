import csv

import numpy as np
import pandas as pd
import pytest

from emoest.report._csv import write_csv


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "\uff1d1"])
@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_formulas_become_text_in_cells_and_headers(tmp_path, text, dtype):
    write_csv(pd.DataFrame({text: pd.Series([text], dtype=dtype)}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [[f"'{text}"]] * 2


def test_numbers_gaps_and_plain_text_come_back_as_they_were(tmp_path):
    mixed = pd.Series([-1, None], dtype=object)
    frame = pd.DataFrame({"x": [-0.25, np.nan], "n": [-3, 4], "mixed": mixed, "text": ['a,"b"\nc', "Zoë 平静"]})
    write_csv(frame, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), frame.assign(mixed=[-1.0, np.nan]))


def test_an_earlier_file_is_kept_unless_asked(tmp_path):
    (path := tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(FileExistsError):
        write_csv(pd.DataFrame({"x": [1]}), path)
    assert path.read_text() == "earlier"
    write_csv(pd.DataFrame({"x": [1]}), path, overwrite=True)
    assert path.read_text().split() == ['"x"', "1"]
