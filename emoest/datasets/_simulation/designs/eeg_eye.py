"""The eight emotions of Wu et al. (2021), with EEG and an eye tracker.

That people in a positive state look longer at the positive picture, here the right one, is from their section 4.1.4.
All else is made up so that fusion has something to gain: valence shows in both devices, a second factor only in the
EEG, and a third only in the eyes. Either device alone therefore cannot tell each emotion from one other.
"""

from functools import partial

from ..design import Design
from ..signals import SIMULATORS, Simulator, eeg, eyes

_VALENCE = {eeg.ALPHA_ASYMMETRY: 0.9, eeg.THETA: 0.7, eyes.PREFERENCE: 0.9, eyes.EXPLORATION: 0.7}
_CORTICAL = {eeg.ALPHA: -0.7, eeg.BETA: 0.7}
_OCULAR = {eyes.PUPIL_DIAMETER: 0.7, eyes.PUPIL_UNREST: 0.7, eyes.FIXATION_DURATION: -0.7}
_SIGNS = {
    "anger": (-1, 1, -1),
    "disgust": (-1, -1, 1),
    "fear": (-1, 1, 1),
    "sadness": (-1, -1, -1),
    "anticipation": (1, 1, -1),
    "happiness": (1, -1, 1),
    "surprise": (1, 1, 1),
    "trust": (1, -1, -1),
}

DESIGN = Design(
    conditions={
        emotion: {
            trait: sign * shift
            for sign, factor in zip(signs, (_VALENCE, _CORTICAL, _OCULAR), strict=True)
            for trait, shift in factor.items()
        }
        for emotion, signs in _SIGNS.items()
    },
    modalities=("eeg", "gaze", "pupil"),
    n_trials=8,
    simulators={
        "eeg": SIMULATORS["eeg"]._replace(simulate=partial(eeg.simulate, blinks=True)),
        "gaze": Simulator(eyes.simulate_gaze, sfreq=250.0, min_sfreq=30.0),
        "pupil": Simulator(eyes.simulate_pupil, sfreq=250.0, min_sfreq=10.0),
    },
)
