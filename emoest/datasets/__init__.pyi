from ._cohort import make_cohort as make_cohort
from ._eegmat import load_eegmat as load_eegmat
