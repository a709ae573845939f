import re

import pytest
from click.testing import CliRunner

from emoest.cli import main


@pytest.fixture
def run(tmp_path):
    rows = "".join(f"{row / 4},{'' if row in (4, 5) else row},{int(row == 8)}\n" for row in range(20))
    (tmp_path / "a.csv").write_text("time [s],A1 [uS],trigger\n" + rows)
    (tmp_path / "study.csv").write_text("file,subject,label\na.csv,01,calm\n")
    (tmp_path / "empty.edf").touch()
    return lambda name, *options: CliRunner().invoke(main, ["inspect", str(tmp_path / name), *options])


def test_a_recording_is_shown_with_its_signals_quality_and_events(run):
    output = run("a.csv", "--channel", "A1=skin").output
    assert "Format: table" in output
    for line in (r"skin +uS +1 +4 +0.000 +5.000", r"skin +A1 +10.0% +0.0% +0.0%", r"1 +1 +2.000 +2.000"):
        assert re.search(f"(?m)^{line}$", output)


def test_a_manifest_is_shown_by_label_and_recording(run):
    output = run("study.csv").output
    assert re.search(r"calm +1 +1 +5.0\n", output)
    assert re.search(r"01 +a +eda +4 +10.0%", output)


def test_a_bad_file_gets_one_line(run):
    result = run("empty.edf")
    assert (result.exit_code, result.output.count("\n")) == (2, 1)
    assert "empty.edf, byte 0: the file is empty" in result.output
