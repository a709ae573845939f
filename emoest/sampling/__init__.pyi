from ._balanced_folds import BalancedGroupKFold as BalancedGroupKFold
from ._balanced_folds import best_median_index as best_median_index
from ._balanced_folds import median_fold_score as median_fold_score
from ._balanced_windows import BalancedWindowSampler as BalancedWindowSampler
from ._truncation import TruncationSampler as TruncationSampler
