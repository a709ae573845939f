import numpy as np
import pytest
from numpy.testing import assert_allclose

from emoest.io import ReadError, read_recording

NAN = np.nan
ASC = "** CONVERTED FROM a.edf using edfapi\n** EYELINK II CL v5.50\n"


def block(eyes, rate, *lines):
    return f"START\t1 \t{eyes}\tSAMPLES\tEVENTS\nPUPIL\tDIAMETER\nSAMPLES\tGAZE\t{eyes}\tRATE\t{rate}\n" + "".join(
        f"{line}\n" for line in lines
    )


def eyelink_text():
    remote = "\t  127.0\t... \t 5229.0\t 3659.0\t  575.2 ............."
    first = block("LEFT", 500, f"1000\t1.0\t2.0\t900.0{remote}", f"1002\t  .\t  .\t0.0{remote}", "MSG\t1003 2 film on")
    return ASC + first + block("RIGHT", 500, "INPUT\t1006\t8", f"1006\t3.0\t4.0\t800.0{remote}", "END\t1007")


def smi_text():
    lines = ["## [iView]", "## Converted from:\ta.idf", "Sample Rate:\t250", "## Calibration Area:\t1280\t1024", "##"]
    columns = [f"{eye} {name}" for eye in "LR" for name in ("POR X [px]", "POR Y [px]", "Mapped Diameter [mm]")]
    lines.append("\t".join(["Time", "Type", "Trial", *columns, "Trigger", "L EPOS Z", "Aux1"]))
    for row in range(30):
        left = "0.00\t0.00\t0.00" if row == 2 else f"{row + 1}.50\t2.00\t3.10"
        if row != 5:
            lines.append(
                f"{9_000_000_000 + 4000 * row + row % 3}\tSMP\t1\t{left}\t5.00\t6.00\t3.20\t{4 * (row == 10)}\t{row}\t"
            )
        if row == 20:
            lines.append("9000081002\tMSG\t1\t# Message: film, part 1")
    return "\n".join(lines) + "\n"


def pro_lab_text(per_second=1e6, rate=120):
    lines = ["Recording timestamp\tSensor\tEvent\tEvent value\tGaze point X\tGaze point Y\tPupil diameter left"]
    lines.append("0\t\tRecordingStart\t\t\t\t")
    for row in range(60):
        values = "\t\t" if row == 2 else f"{row}\t7\t3,25"
        lines.append(f"{round((1 + row / rate) * per_second)}\tEye Tracker\t\t\t{values}")
        if row == 30:
            lines.append(f"{round((1 + 30.4 / rate) * per_second)}\t\tImageStimulusStart\tcat\t\t\t")
    return "\n".join(lines) + "\n"


def core_text():
    rows = [f"{50 + time},1,{0.1 if row == 20 else 0.9},{time},0.5" for row, time in enumerate(CORE_TIMES)]
    return "gaze_timestamp,world_index,confidence,norm_pos_x,norm_pos_y\n" + "\n".join(rows) + "\n"


CORE_TIMES = np.cumsum([0, *[0.002, 0.008, 0.005] * 20])
TEXTS = {"a.asc": eyelink_text, "a.txt": smi_text, "a.tsv": pro_lab_text, "a.csv": core_text}


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding=encoding)
        return read_recording(tmp_path / name, **options)

    return read


def test_eyelink_blocks_in_remote_mode_join_with_a_gap(read):
    recording = read("a.asc", eyelink_text())
    gaze, pupil = recording.signals["gaze"], recording.signals["pupil"]
    assert (gaze.channels, gaze.unit, gaze.sfreq, pupil.unit) == (("x", "y"), "px", 500, "diameter")
    assert_allclose(gaze.data, [[1, NAN, NAN, 3], [2, NAN, NAN, 4]])
    assert_allclose(pupil.data, [[900, NAN, NAN, 800]])
    assert {name: times.tolist() for name, times in recording.events.items()} == {"film on": [0.001], "8": [0.006]}


@pytest.mark.parametrize("stamps", [(10, 11, 11, 12, 12), (10, 10, 11, 11, 12), (10.5, 11.0, 11.5, 12.0, 12.5)])
def test_eyelink_at_2000_hz_keeps_every_sample(read, stamps):
    samples = (f"{stamp}\t{row}\t1\t9\t5\t6\t8\t....." for row, stamp in enumerate(stamps))
    gaze = read("a.asc", ASC + block("LEFT\tRIGHT", 2000, *samples)).signals["gaze"]
    assert gaze.channels == ("left_x", "left_y", "right_x", "right_y")
    assert_allclose(gaze.data[[0, 2]], [range(5), [5] * 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ASC + block("LEFT", 500, "10\t1\t2\t3\t...") + "12\t1", "line 7: the file is truncated"),
        (ASC + block("LEFT", 500, "10\t1\t2\t3", "8\t1\t2\t3"), "line 7: time goes back"),
        (ASC + block("LEFT", 500, "10\t1\t2\t3", "99999999999999\t1\t2\t3"), "size limit"),
        (ASC + block("LEFT", 500) + block("LEFT", 1000), "line 8: the rate changes"),
        (ASC, "no samples"),
        ("SR_RESEARCH_1000FILE\n\0\0", "convert it with edf2asc"),
    ],
)
def test_a_wrong_eyelink_file_is_named_with_its_place_and_cause(read, text, message):
    with pytest.raises(ReadError, match=message):
        read("a.asc", text)


@pytest.mark.parametrize(("mark", "encoding"), [(".", "utf-8"), (",", "utf-16")])
def test_smi_zeros_and_dropped_rows_are_gaps(read, mark, encoding):
    recording = read("a.txt", smi_text().replace(".", mark), encoding)
    gaze, pupil = recording.signals["gaze"], recording.signals["pupil"]
    assert (gaze.sfreq, gaze.unit, pupil.channels, pupil.unit) == (250, "px", ("left", "right"), "mm")
    assert_allclose(gaze.pick("left_x").data[0, :7], [1.5, 2.5, NAN, 4.5, 5.5, NAN, 7.5])
    assert_allclose(pupil.data[:, 2], [NAN, 3.2])
    assert_allclose([recording.events["4"], recording.events["film, part 1"]], [[0.04], [0.081]], atol=1e-5)
    assert recording.signals["tracker"].channels == ("L EPOS Z",)


@pytest.mark.parametrize(("per_second", "rate"), [(1e6, 120), (1e3, 120), (1e3, 600), (1e6, 1200), (1e3, 1200)])
def test_tobii_pro_lab_in_either_unit_of_time(read, per_second, rate):
    recording = read("a.tsv", pro_lab_text(per_second, rate))
    gaze = recording.signals["gaze"]
    assert gaze.sfreq == rate
    assert_allclose(gaze.data[0], np.where(np.arange(60) == 2, NAN, np.arange(60)))
    assert recording.signals["pupil"].data[0, 0] == 3.25
    assert_allclose(recording.events["ImageStimulusStart cat"], [30.4 / rate], atol=1e-3)


def test_tobii_as_a_workbook(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for line in pro_lab_text().replace(",", ".").splitlines():
        book.active.append(line.split("\t"))
    book.save(tmp_path / "a.xlsx")
    assert read_recording(tmp_path / "a.xlsx").signals["gaze"].channels == ("x", "y")


@pytest.mark.parametrize(
    "header",
    [
        "RecordingTimestamp\tGazePointLeftX (ADCSpx)\tGazePointLeftY (ADCSpx)\tPupilLeft\tValidityLeft\tStudioEvent",
        "Data properties:\n\nRecording date:\t 1/2/2009\n\n"
        "Timestamp\tGazePointXLeft\tGazePointYLeft\tPupilLeft\tValidityLeft\tEvent",
    ],
)
def test_tobii_studio_validity_codes_mark_lost_samples(read, header):
    rows = [f"{20 * row}\t-1280\t-1024\t-1\t4\t" if row == 1 else f"{20 * row}\t{row}\t5\t3.5\t0\t" for row in range(9)]
    rows.insert(4, "65\t\t\t\t\tImageStart")
    recording = read("a.tsv", "\n".join([header, *rows, ""]))
    assert_allclose(recording.signals["gaze"].data[0], [0, NAN, *range(2, 9)])
    assert_allclose(recording.events["ImageStart"], [0.065])


def test_a_tobii_export_of_two_people_is_refused(read):
    rows = "".join(f"{20 * row}\t{'AB'[row // 5]}\t1\t2\n" for row in range(10))
    with pytest.raises(ReadError, match=r"line 7, column 'Participant name'.*file of its own"):
        read("a.tsv", "Recording timestamp\tParticipant name\tGaze point X\tGaze point Y\n" + rows)


def test_a_pupil_core_folder_is_interpolated_on_one_clock(tmp_path):
    export = tmp_path / "exports" / "000"
    export.mkdir(parents=True)
    (export / "gaze_positions.csv").write_text(core_text())
    rows = "".join(
        f"{50.1 + row / 100 + eye / 300},{eye},1,0.5,0.5,40,{method},{size}\n"
        for row in range(20)
        for eye in (0, 1)
        for method, size in (("2d c++", ""), ("pye3d", 3 + eye))
    )
    header = "pupil_timestamp,eye_id,confidence,norm_pos_x,norm_pos_y,diameter,method,diameter_3d\n"
    (export / "pupil_positions.csv").write_text(header + rows)
    (export / "annotations.csv").write_text("index,timestamp,label,duration\n3,50.25,film,0\n")
    recording = read_recording(tmp_path)
    gaze, pupil = recording.signals["gaze"], recording.signals["pupil"]
    lost = np.isnan(gaze.data[0])
    assert (gaze.unit, lost.sum(), pupil.unit, pupil.start) == ("norm", 1, "mm", pytest.approx(0.1))
    assert np.median(np.abs(gaze.data[0] - gaze.times)[~lost]) < 1e-9
    assert_allclose(pupil.pick(["left", "right"]).data[:, 5], [4, 3])
    assert_allclose(recording.events["film"], [0.25])


def test_a_neon_folder_gives_degrees_and_masks_blinks(tmp_path):
    stamps = [1_700_000_000 * 10**9 + row * 5_000_000 for row in range(40)]
    header = "section id,timestamp [ns],gaze x [px],gaze y [px],worn,blink id,azimuth [deg],elevation [deg]\n"
    rows = (f"s,{stamp},800,600,{float(row != 3)},{'1' * (row == 1)},{row},2\n" for row, stamp in enumerate(stamps))
    (tmp_path / "gaze.csv").write_text(header + "".join(rows))
    header = "timestamp [ns],pupil diameter left [mm],pupil diameter right [mm]\n"
    (tmp_path / "3d_eye_states.csv").write_text(header + "".join(f"{stamp},4.5,4\n" for stamp in stamps))
    (tmp_path / "events.csv").write_text(f"recording id,timestamp [ns],name,type\nr,{stamps[20]},film,recording\n")
    recording = read_recording(tmp_path)
    gaze = recording.signals["gaze"]
    assert (gaze.unit, gaze.sfreq, recording.signals["pupil"].channels) == ("deg", 200, ("left", "right"))
    assert_allclose(gaze.data[0, :5], [0, NAN, 2, NAN, 4])
    assert_allclose(recording.events["film"], [0.1], atol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TEXTS)
def test_damage_raises_only_our_error(read, name):
    whole, rng, refused = TEXTS[name](), np.random.default_rng(0), 0
    for _ in range(40):
        text = list(whole[: rng.integers(1, 2 * len(whole))])
        for position in rng.integers(len(text), size=3):
            text[position] = rng.choice(["", "\t", "\n", ",", "e99", "-", "x", "9" * 30, '"', "inf"])
        try:
            read(name, "".join(text), max_bytes=1e7)
        except ReadError as error:
            refused += "\n" not in str(error)
    assert refused


@pytest.mark.parametrize(
    ("file", "sfreq", "n_good", "first"),
    [
        ("eyelink/eyelink_binocular_example.asc", 1000, 368 - 97, [964.3, 541.5, 960.5, 538.8]),
        ("eyelink/eyelink_monocular_no_dummy_example.asc", 500, 297 - 69, [NAN, NAN]),
        ("tobii/prolab_data_export.tsv", 60, 1106 - 10, [1312, 648]),
    ],
)
def test_real_exports_give_their_samples(real_data, file, sfreq, n_good, first):
    gaze = read_recording(real_data("formats") / file).signals["gaze"]
    assert (gaze.sfreq, np.isfinite(gaze.data[0]).sum()) == (sfreq, n_good)
    assert_allclose(gaze.data[:, 0], first)


def test_a_real_pupil_core_export_gives_its_samples_and_movements(real_data):
    folder = real_data("formats") / "pupil_labs/core_a"
    recording = read_recording(folder)
    gaze = recording.signals["gaze"]
    assert (gaze.n_times, gaze.sfreq) == (2054, pytest.approx(296.16, abs=0.01))
    assert_allclose(gaze.data[:, 0], [0.5010134, 0.48943624])
    for kind, count in (("fixations", 36), ("blinks", 3)):
        alone = read_recording(folder / f"{kind}.csv")
        assert len(alone.events[f"tracker/{kind}"]) == len(recording.events[f"tracker/{kind}"]) == count
