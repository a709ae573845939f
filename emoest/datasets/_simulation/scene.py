"""What the simulators know about one recording: who it is of, and the state they are in."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

# As shares of the standard deviation between subjects.
_SESSION_SD = 0.25
_TRIAL_SD = 0.15
_RESPONSE_LOG_SD = 0.2
# Keeps every trait within what a body can do, whatever the effect size.
_MAX_DEVIATION_SD = 4.0


@dataclass(frozen=True)
class Trait:
    """A positive quantity that is log-normal over subjects, such as the heart rate."""

    name: str
    median: float
    log_sd: float


@dataclass(frozen=True)
class Scene:
    """One recording to simulate.

    Random numbers come from named streams that depend only on the seed and on the recording's place in the cohort.
    So no signal depends on which others are simulated, and the class acts through `shifts` alone.

    Attributes
    ----------
    duration : float
        Length in seconds.
    seed : int
        The cohort's seed.
    subject, session, position : int
        The recording's place in the cohort; position 0 is the resting baseline.
    shifts : mapping of Trait to float
        How far the subject's state moves each trait, in standard deviations between subjects.
    """

    duration: float
    seed: int
    subject: int = 0
    session: int = 0
    position: int = 0
    shifts: Mapping[Trait, float] = field(default_factory=dict)

    def _stream(self, name: str, *place: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(zlib.crc32(name.encode()), *place)))

    def subject_rng(self, name: str) -> np.random.Generator:
        """Return a stream that is the same in all of this subject's recordings."""
        return self._stream(name, self.subject)

    def session_rng(self, name: str) -> np.random.Generator:
        """Return a stream that is the same in all recordings of this subject's session."""
        return self._stream(name, self.subject, self.session)

    def rng(self, name: str) -> np.random.Generator:
        """Return a stream of this recording alone; each call starts it afresh."""
        return self._stream(name, self.subject, self.session, self.position)

    def value(self, trait: Trait) -> float:
        """Return a trait's value in this recording."""
        habit, response = self.subject_rng(trait.name).standard_normal(2)
        deviation = (
            habit
            + _SESSION_SD * self.session_rng(trait.name).standard_normal()
            + _TRIAL_SD * self.rng(trait.name).standard_normal()
            + math.exp(_RESPONSE_LOG_SD * response) * self.shifts.get(trait, 0.0)
        )
        return trait.median * math.exp(trait.log_sd * min(max(deviation, -_MAX_DEVIATION_SD), _MAX_DEVIATION_SD))

    def times(self, sfreq: float) -> np.ndarray:
        """Return the sample times, in seconds, that cover the recording."""
        return sample_times(self.duration, sfreq)


def sample_times(duration: float, sfreq: float) -> np.ndarray:
    """Return the fewest sample times, in seconds, that cover `duration` seconds."""
    return np.arange(max(math.ceil(round(duration * sfreq, 6)), 1)) / sfreq
