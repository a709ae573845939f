"""Calm against stress, with EEG, ECG and a breathing belt, and on request a wristband."""

from ..design import Design
from ..signals import ecg, eeg, ppg, resp, skin

DESIGN = Design(
    conditions={
        "calm": {},
        "stress": {
            ecg.HEART_RATE: 0.8,
            ecg.SINUS_ARRHYTHMIA: -0.7,
            resp.BREATHING_RATE: 0.7,
            resp.BREATHING_DEPTH: -0.4,
            ppg.PULSE_AMPLITUDE: -0.5,
            skin.CONDUCTANCE: 0.6,
            skin.RESPONSE_RATE: 1.0,
            skin.TEMPERATURE: -0.4,
            eeg.THETA: 0.4,
            eeg.ALPHA: -0.8,
            eeg.BETA: 0.7,
        },
    },
    modalities=("eeg", "ecg", "resp"),
    n_trials=4,
)
