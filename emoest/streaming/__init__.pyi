from ._predictor import StreamingPrediction as StreamingPrediction
from ._predictor import StreamingPredictor as StreamingPredictor
