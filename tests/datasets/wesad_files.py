"""Small files in WESAD's layouts."""

import pickle
import zipfile

import numpy as np

# Label and seconds.
PLAN = [(0, 2), (1, 20), (0, 1), (2, 12), (6, 1), (4, 10), (3, 10), (4, 10), (0, 2)]
SECONDS = sum(seconds for _, seconds in PLAN)
QUESTIONNAIRE = "# ORDER;Base;TSST;Medi 1;Fun;Medi 2;sRead;;\n;;;\n" + "".join(
    f"# DIM;{valence};{arousal};;\n" for valence, arousal in [(7, 2), (3, 8), (6, 1), (8, 4), (5, 1)]
)


def write_pickle(root, subject):
    """Write a subject whose one-channel signals hold their own times; return what was pickled."""

    def clock(sfreq):
        return np.arange(SECONDS * sfreq)[:, None] / sfreq

    chest = {name: clock(700) for name in ("ECG", "EMG", "EDA", "Resp")}
    chest |= {"Temp": clock(700).astype(np.float32), "ACC": clock(700) * [1, 2, 3]}
    chest["Temp"][5] = -273.15
    wrist = {"BVP": clock(64), "EDA": clock(4), "TEMP": clock(4), "ACC": 0 * clock(32) + [0, 32, 64]}
    label = np.concatenate([np.full(700 * seconds, label, np.int32) for label, seconds in PLAN])
    content = {"subject": subject, "label": label, "signal": {"chest": chest, "wrist": wrist}}
    (folder := root / subject).mkdir(parents=True, exist_ok=True)
    (folder / f"{subject}.pkl").write_bytes(pickle.dumps(content, 2))
    (folder / f"{subject}_quest.csv").write_text(QUESTIONNAIRE)
    return content


def write_zip(root, subject):
    (folder := root / subject).mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{subject}_E4_Data.zip", "w") as archive:
        for name, sfreq in {"BVP": 64, "EDA": 4, "TEMP": 4}.items():
            archive.writestr(
                f"{name}.csv", "\n".join(map(str, [1495437325, sfreq, *np.arange(40 * sfreq) / sfreq, ""]))
            )
        archive.writestr("ACC.csv", "1495437325,1495437325,1495437325\n32,32,32\n" + "0,32,64\n" * 1280)
        archive.writestr("IBI.csv", "1495437325, IBI\n5.0,0.8\n5.8,0.8\n")
