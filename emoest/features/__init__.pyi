from ._band_power import BandPowerFeatures as BandPowerFeatures
from ._hoc import HOCFeatures as HOCFeatures
from ._time_domain import TimeDomainFeatures as TimeDomainFeatures
