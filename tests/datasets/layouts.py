"""Small files in the layouts of the official downloads. A sample's value tells where it was written."""

import pickle

import numpy as np
import pandas as pd
from scipy.io import savemat


def coded(n_channels, n_times, code=0):
    """Return 1000 x code + channel + a ramp from 0 to below 1."""
    return 1000.0 * code + np.arange(n_channels)[:, np.newaxis] + np.arange(n_times) / n_times


def cells(items, shape=(1, -1)):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def save(file, content, **options):
    file.parent.mkdir(parents=True, exist_ok=True)
    savemat(file, content, **{"do_compression": True} | options)
    return file


def heartbeats(seconds, sfreq, interval):
    """Return sharp beats in ADC counts, with shape (n_times, 1)."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    phase = (times + 0.02 * np.sin(times)) % interval - interval / 2
    return (2000 + 500 * np.exp(-((phase / 0.012) ** 2)) + 10 * np.sin(7 * times))[:, np.newaxis]


def dreamer_struct(n_subjects=2, valence=(1, 3, 5), seconds=4, beats=False):
    """With `beats`, the heart beats faster as valence rises, and there is next to no EEG. Arousal is 6 - valence."""
    people = []
    for subject in range(1, n_subjects + 1):
        person = {"Age": str(20 + subject), "Gender": "female"}
        for name, n_channels, sfreq in (("EEG", 14, 1 if beats else 128), ("ECG", 2, 256)):
            codes = 10 * subject + np.arange(1, len(valence) + 1)
            clips = [coded(n_channels, (seconds + index) * sfreq, code).T for index, code in enumerate(codes)]
            if beats and name == "ECG":
                clips = [
                    heartbeats(seconds, sfreq, 1.2 - 0.12 * rating + 0.01 * subject).repeat(2, axis=1)
                    for rating in valence
                ]
            rests = [-coded(n_channels, 2 * sfreq, code).T for code in codes]
            kind = np.int32 if name == "ECG" else np.float64
            parts = {"baseline": rests, "stimuli": clips}
            person[name] = {key: cells([x.astype(kind) for x in part], (-1, 1)) for key, part in parts.items()}
        ratings = np.array(valence, np.uint8)[:, np.newaxis]
        people.append(person | {"ScoreValence": ratings, "ScoreArousal": 6 - ratings, "ScoreDominance": ratings})
    return {"Data": cells(people), "EEG_SamplingRate": np.uint8(128), "ECG_SamplingRate": np.uint16(256)}


def write_dreamer(folder, **options):
    return save(folder / "DREAMER.mat", {"DREAMER": dreamer_struct(**options)})


def write_deap(folder, suffix=".dat", labels=((2.5, 7, 1, 9), (5, 3, 1, 9), (8.6, 4.4, 1, 9))):
    folder /= "data_preprocessed_python" if suffix == ".dat" else "data_preprocessed_matlab"
    folder.mkdir(exist_ok=True)
    for subject in (1, 2):
        data = np.array([coded(40, 7 * 128, 10 * subject + video) for video in range(1, len(labels) + 1)])
        content, file = {"data": data, "labels": np.array(labels)}, folder / f"s{subject:02}{suffix}"
        if suffix == ".dat":
            file.write_bytes(pickle.dumps(content, protocol=2))
        else:
            save(file, content)
    return folder / f"s01{suffix}"


def write_amigos(folder, nested=False, n_trials=3):
    """Subject 2's last trial is empty, and the EEG of their first has a second of NaN. Valence is 10 - arousal."""
    for subject in (2, 1):
        trials = range(1, n_trials + 1)
        data = [coded(17, 9 * 128, 100 * subject + trial).T for trial in trials]
        own = [np.array([[2.0 + 5 * (t % 2), 8.0 - 5 * (t % 2), 4, 5, 6, 0, 0, t % 2, 0, 0, 0, 0]]) for t in trials]
        external = [np.array([[1, 0.1, -0.2], [2, 0.3, -0.4]]) for _ in trials]
        if subject == 2:
            data[0][6 * 128 : 7 * 128, :14] = np.nan
            data[-1] = own[-1] = external[-1] = np.empty((0, 0))
        name = f"Data_Preprocessed_P{subject:02}"
        content = {"joined_data": data, "labels_selfassessment": own, "labels_ext_annotation": external}
        content["VideoIDs"] = [f"V{trial}" for trial in trials]
        file = save((folder / name if nested else folder) / f"{name}.mat", {k: cells(v) for k, v in content.items()})
    return file


def features(n_rows, n_windows):
    """Return 100 x row + 10 x window + band."""
    return np.tensordot([100.0, 10.0, 1.0], np.indices((n_rows, n_windows, 5)), 1)


def write_seed(folder, n_trials=3):
    """Subject 10's sessions are written latest first. The value's code is 100 x session + trial."""
    folder /= "SEED_EEG"
    trials = sorted(range(1, n_trials + 1), key=str)
    for name, initials, session in (("10_20140204", "ww", 2), ("10_20131130", "ww", 1), ("2_20140404", "jl", 1)):
        raw = {f"{initials}_eeg{k}": coded(62, 201, 100 * session + k) for k in trials}
        file = save(folder / "Preprocessed_EEG" / f"{name}.mat", raw)
        kinds = {"de_LDS": 62, "de_movingAve": 62, "dasm_LDS": 27, "asm_LDS": 54}
        extracted = {f"{kind}{k}": features(rows, 4) for kind, rows in kinds.items() for k in trials}
        save(folder / "ExtractedFeatures" / f"{name}.mat", extracted)
    for part in ("Preprocessed_EEG", "ExtractedFeatures"):
        save(folder / part / "label.mat", {"label": np.resize(np.array([-1, 1, 0], np.int16), (1, n_trials))})
    return file


def write_seed_iv(folder):
    for session in (3, 1, 2):
        # The dates fall as the sessions rise, so only the folder tells the session.
        name, trials = f"{session}/1_2016051{9 - session}.mat", (1, 2, 3)
        eye = {f"eye_{k}": coded(31, 2, k) for k in trials}
        eye["eye_1"][0, 1] = np.nan
        save(folder / "eye_feature_smooth" / name, eye)
        save(folder / "eeg_feature_smooth" / name, {f"de_LDS{k}": features(62, 2) for k in trials})
        raw = {f"cz_eeg{k}": coded(62, 1601, k).round().astype(np.float32) for k in trials}
        file = save(folder / "eeg_raw_data" / name, raw)
    return file


def write_case(folder):
    """Runs of 2 s: start, video 7, blue, video 1, blue, video 4, end. Valence is the time in seconds, less 2."""
    names = ["ecg", "bvp", "gsr", "rsp", "skt", "emg_zygo", "emg_coru", "emg_trap"]
    videos = np.repeat([10, 7, 11, 1, 11, 4, 12], 2000)
    times = np.arange(len(videos))
    signals = {"daqtime": times, **{name: index + times // 1000 * 100 for index, name in enumerate(names)}}
    ratings = {"jstime": times, "valence": np.clip(times / 1000 - 2, 0.5, 9.5), "arousal": 9.5}
    tables = {"annotations": pd.DataFrame(ratings).assign(video=videos)[::50]}
    tables["physiological"] = pd.DataFrame(signals).assign(video=videos)
    for part, table in tables.items():
        text = table.to_csv(index=False)
        for version in ("non-interpolated", "interpolated"):
            (place := folder / "CASE_full" / "data" / version / part).mkdir(parents=True)
            for subject in (10, 2):
                (file := place / f"sub_{subject}.csv").write_text(text if version == "interpolated" else "other")
    return file


def write_wesad_ecg(folder, seconds=25):
    """Baseline, stress, amusement and meditation between transients; the heart beats faster with the label."""
    labels = [0, 1, 0, 2, 0, 3, 0, 4]
    for subject in (2, 3):
        parts = [heartbeats(seconds if k else 1, 700, 1.2 - 0.15 * k + 0.01 * subject) / 1000 - 2 for k in labels]
        label = np.repeat(labels, [len(part) for part in parts]).astype(np.int32)
        content = {"subject": f"S{subject}", "label": label, "signal": {"chest": {"ECG": np.vstack(parts)}}}
        (place := folder / "WESAD" / f"S{subject}").mkdir(parents=True)
        (place / f"S{subject}.pkl").write_bytes(pickle.dumps(content, protocol=2))
    return folder / "WESAD"
