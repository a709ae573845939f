import gzip

import pytest

from emoest.io import ReadError, read_recording

TEXT = "time,ecg\n" + "".join(f"{row / 100},{row}\n" for row in range(200))


def test_a_gzip_table_is_read_unless_it_is_cut_or_too_large(tmp_path):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT.encode()))
    assert read_recording(path).signals["ecg"].data[0].tolist() == list(range(200))
    with pytest.raises(ReadError, match=r"gzip stream.*size limit"):
        read_recording(path, max_bytes=1000)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ReadError, match="truncated"):
        read_recording(path)


@pytest.mark.parametrize("n_rows", [1, 3])
def test_a_row_for_each_channel_does_not_pass_for_many_channels(tmp_path, n_rows):
    (path := tmp_path / "eeg.csv").write_text((",".join(["1.5", "-2.5"] * 100) + "\n") * n_rows)
    with pytest.raises(ReadError, match="a row for each channel"):
        read_recording(path, sfreq=100)


def test_blank_lines_inside_a_single_column_are_pointed_out(tmp_path, recwarn):
    (path := tmp_path / "a.csv").write_text("ecg\n\n" + "1\n" * 20 + "\n\n")
    read_recording(path, sfreq=100)
    assert not recwarn
    path.write_text("ecg\n" + "1\n" * 20 + "\n\n" + "2\n" * 20)
    with pytest.warns(UserWarning, match="blank lines"):
        assert read_recording(path, sfreq=100).signals["ecg"].n_times == 40


def test_intervals_under_a_german_header_are_beats(tmp_path):
    (path := tmp_path / "a.txt").write_text("RR-Intervall (ms)\n800\n900\n")
    assert read_recording(path).events["beats"] == pytest.approx([0, 0.8, 1.7])


def test_numbered_labels_beside_the_samples_are_events_and_no_signal(tmp_path):
    rows = "".join(f"1,{row / 100},{row % 7},{row // 100}\n" for row in range(200))
    (path := tmp_path / "a.csv").write_text(f"Subject ID,time,ecg,label\n{rows}")
    recording = read_recording(path)
    assert list(recording.signals) == ["ecg"]
    assert {name: times.tolist() for name, times in recording.events.items()} == {"label=0": [0], "label=1": [1]}
    assert "label" in read_recording(path, channels={"label": "label"}).signals


@pytest.mark.parametrize("n_missing", [1, 6])
def test_a_lone_columns_first_missing_values_are_not_its_name(tmp_path, n_missing):
    (path := tmp_path / "a.csv").write_text("ecg\n" + "n/a\n" * n_missing + "0.5\n" * 20)
    assert read_recording(path, sfreq=100).signals["ecg"].n_times == 20 + n_missing
