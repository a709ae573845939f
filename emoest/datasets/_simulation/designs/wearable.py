"""Negative, neutral and positive films, with the headband and chest node of Liu et al. (2018).

The directions of the effects are those of their section 3.2. The sizes are ours, as are the directions for breathing
depth and blinks.
"""

from dataclasses import replace
from functools import partial

from ..design import Design
from ..signals import SIMULATORS, Simulator, blinks, ecg, eeg, head, resp


def _eeg(*channels: str) -> Simulator:
    return SIMULATORS["eeg"]._replace(simulate=partial(eeg.simulate, channels=channels, blinks=True), sfreq=1000.0)


# The 1/f background carries the delta band.
_VALENCE = {
    eeg.BACKGROUND: 0.5,
    eeg.THETA: -0.5,
    eeg.ALPHA: -0.5,
    eeg.BETA: -0.5,
    ecg.SINUS_ARRHYTHMIA: 0.6,
    ecg.MAYER_WAVES: 0.6,
}
_ENGAGED = {resp.BREATHING_DEPTH: 0.7, blinks.BLINK_RATE: -0.5}

DESIGN = Design(
    conditions={
        "negative": {trait: -shift for trait, shift in _VALENCE.items()}
        | _ENGAGED
        | {resp.BREATHING_IRREGULARITY: -0.9},
        "neutral": {head.MOVEMENT_RATE: 0.9},
        "positive": _VALENCE | _ENGAGED,
    },
    modalities=("eeg", "ecg", "resp", "gyro", "acc"),
    n_trials=12,
    simulators={
        "eeg": _eeg("Fp1"),
        "ecg": SIMULATORS["ecg"]._replace(sfreq=500.0),
        "resp": SIMULATORS["resp"]._replace(sfreq=500.0),
    },
)
CAP_DESIGN = replace(DESIGN, simulators={**DESIGN.simulators, "eeg": _eeg(*eeg.CAP)})
