from ._band_power import BandPowerFeatures as BandPowerFeatures
from ._heart_quality import HeartSignalQuality as HeartSignalQuality
from ._hoc import HOCFeatures as HOCFeatures
from ._hrv import HRVFeatures as HRVFeatures
from ._ibi import IBIExtractor as IBIExtractor
from ._time_domain import TimeDomainFeatures as TimeDomainFeatures
