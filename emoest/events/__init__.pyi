from ._beats import detect_beats as detect_beats
from ._blinks import detect_blinks as detect_blinks
from ._breaths import detect_breaths as detect_breaths
from ._gaze import detect_gaze_events as detect_gaze_events
from ._gaze import label_gaze as label_gaze
from ._head_movements import detect_head_movements as detect_head_movements
from ._microsaccades import detect_microsaccades as detect_microsaccades
from ._pulses import detect_pulses as detect_pulses
