"""The experimental designs. A new one is a module with a `Design` and a line in `DESIGNS`."""

from . import eeg_eye, stress, wearable

DESIGNS = {
    "stress": stress.DESIGN,
    "wearable": wearable.DESIGN,
    "wearable-16": wearable.CAP_DESIGN,
    "eeg_eye": eeg_eye.DESIGN,
}
