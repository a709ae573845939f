from ._compare import compare_results as compare_results
from ._evaluate import evaluate as evaluate
from ._evaluate import evaluate_fine_tuning as evaluate_fine_tuning
from ._result import EvaluationResult as EvaluationResult
