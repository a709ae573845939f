"""
Saving a model, and applying it
===============================

A whole pipeline goes to one file that holds no code, and then labels a new person's recording over time. The data is
simulated, so the predictions say nothing about people.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from emoest import load_model, save_model
from emoest.datasets import make_cohort
from emoest.persistence import describe_model, predict_recording
from emoest.pipelines import make_default_pipeline

X, y, groups = make_cohort(8, modalities=["eeg", "ecg"], duration=30.0, random_state=0)
known = groups != "S08"
pipeline = make_default_pipeline(X.modalities).fit(X[known], X.meta["condition"][known])

with TemporaryDirectory() as folder:
    file = Path(folder, "stress.emoest")
    save_model(pipeline, file)
    print("The model expects", describe_model(file)["signals"])
    model = load_model(file)

print("A simulated recording of a new person:")
print(predict_recording(model, X[~known].recordings[0], step=5.0).round(2))
