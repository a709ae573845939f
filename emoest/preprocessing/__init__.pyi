from ._channels import ChannelSelector as ChannelSelector
from ._fir import FIRFilter as FIRFilter
from ._iir import BesselFilter as BesselFilter
from ._iir import ButterworthFilter as ButterworthFilter
from ._iir import ChebyshevFilter as ChebyshevFilter
from ._median import MedianBaselineRemover as MedianBaselineRemover
from ._notch import NotchFilter as NotchFilter
from ._resample import Resampler as Resampler
