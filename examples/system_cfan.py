"""
System: CFAN on ECG
===================

CFAN is scored on new subjects, as it is and after fine-tuning on their first 15 s of each phase. The network is shrunk
to train in seconds, and the data is simulated, so the scores say nothing about people.
"""

from emoest import CFANClassifier
from emoest.datasets import make_cohort
from emoest.evaluation import evaluate_fine_tuning
from emoest.pipelines import make_cfan_pipeline

X, y, groups = make_cohort(4, modalities=["ecg"], n_trials=2, duration=40.0, effect_size=2.0, random_state=0)

# make_cfan_pipeline() alone has the paper's settings, which take hours on a CPU.
net = CFANClassifier(n_filters=4, block_channels=(8, 16), lr=1e-2, batch_size=16, max_epochs=5, fine_tune_epochs=5)
pipeline = make_cfan_pipeline(classifier=net, n_windows=10, resample_to=100.0, random_state=0)

print("Balanced accuracy on simulated data:")
for seconds, result in evaluate_fine_tuning(pipeline, X, y, calibration_times=[0, 15], cv=2).items():
    print(
        f'  {seconds:g} labelled seconds (calibration "{result.calibration}"): {result.mean["balanced_accuracy"]:.0%}'
    )
