from ._abstaining import AbstainingClassifier as AbstainingClassifier
from ._quadrant import QuadrantClassifier as QuadrantClassifier
from ._sktime_classifier import SktimeClassifier as SktimeClassifier
from ._sktime_transformer import SktimeTransformer as SktimeTransformer
