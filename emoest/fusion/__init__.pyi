from ._gmm import GMMFuser as GMMFuser
from ._late_fusion import LateFusionClassifier as LateFusionClassifier
