from ._beats import detect_beats as detect_beats
from ._blinks import detect_blinks as detect_blinks
from ._breaths import detect_breaths as detect_breaths
from ._head_movements import detect_head_movements as detect_head_movements
