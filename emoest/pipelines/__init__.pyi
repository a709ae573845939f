from ._cfan import make_cfan_pipeline as make_cfan_pipeline
from ._cfan import make_cfan_rival_pipeline as make_cfan_rival_pipeline
from ._default import make_default_pipeline as make_default_pipeline
from ._ibi_cnn import ibi_cnn_search_space as ibi_cnn_search_space
from ._ibi_cnn import make_ibi_cnn_pipeline as make_ibi_cnn_pipeline
