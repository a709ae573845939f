from ._amigos import load_amigos as load_amigos
from ._cohort import make_cohort as make_cohort
from ._deap import load_deap as load_deap
from ._dreamer import load_dreamer as load_dreamer
from ._eegmat import load_eegmat as load_eegmat
from ._gudb import load_gudb as load_gudb
from ._ratings import binarize_ratings as binarize_ratings
from ._two_devices import make_eeg_eye_recordings as make_eeg_eye_recordings
