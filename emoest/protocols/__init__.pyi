from ._cfan import reproduce_cfan as reproduce_cfan
from ._ibi_cnn import reproduce_ibi_cnn as reproduce_ibi_cnn
from ._reproduction import Reproduction as Reproduction
