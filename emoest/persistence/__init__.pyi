from ._model_file import describe_model as describe_model
from ._model_file import load_model as load_model
from ._model_file import save_model as save_model
from ._new_recording import predict_recording as predict_recording
