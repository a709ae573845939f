"""
System: the inter-beat-interval CNN
===================================

The paper's protocol: folds of whole subjects, truncated to equal classes, and the median of their accuracies. Training
is cut from 200 epochs to 20, and the data is simulated, so the score says nothing about people.
"""

from emoest import evaluate
from emoest.datasets import make_cohort
from emoest.evaluation import BalancedGroupKFold, median_fold_score
from emoest.pipelines import make_ibi_cnn_pipeline

X, y, groups = make_cohort(5, modalities=["ecg"], n_trials=5, window=None, effect_size=2.0, random_state=0)

pipeline = make_ibi_cnn_pipeline().set_params(classifier__max_epochs=20)
result = evaluate(pipeline, X, y, cv=BalancedGroupKFold(5))
print(f'Median accuracy on simulated data (calibration "{result.calibration}"): {median_fold_score(result):.0%}')
