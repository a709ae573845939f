"""
From MNE
========

Each subject's ``Raw`` is cut into trials at its annotations. ``Trials.from_mne`` takes ``Epochs`` too. The data is
simulated, so the score says nothing about people.
"""

import mne
import numpy as np

from emoest import Trials, evaluate
from emoest.datasets import make_cohort
from emoest.pipelines import make_default_pipeline
from emoest.preprocessing import cut_trials

TRIAL_S = 30.0

# Stand in for mne.io.read_raw: one annotated Raw for each subject, in volts.
trials, _, subjects = make_cohort(4, modalities=["eeg"], duration=TRIAL_S, window=None, random_state=0)
eeg = trials.recordings[0].signals["eeg"]
info = mne.create_info(list(eeg.channels), eeg.sfreq, "eeg")
raws = {}
for subject in np.unique(subjects):
    own = trials[subjects == subject]
    raw = mne.io.RawArray(1e-6 * np.hstack(own.to_array("eeg")), info, verbose=False)
    raws[subject] = raw.set_annotations(mne.Annotations(TRIAL_S * np.arange(len(own)), TRIAL_S, own.meta["condition"]))

whole = Trials.concat([Trials.from_mne(raw, subject=subject) for subject, raw in raws.items()])
X = cut_trials(whole.recordings, ["calm", "stress"], TRIAL_S).window(10.0)

result = evaluate(make_default_pipeline(["eeg"], "unlabelled"), X, X.meta["label"])
print(f"Simulated data.\n{result.summary()}")
