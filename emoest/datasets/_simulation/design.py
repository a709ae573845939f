"""What an experimental design consists of."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .scene import Trait
from .signals import Simulator


@dataclass(frozen=True)
class Design:
    """The classes of an experiment, their effects on the body, and what is recorded.

    Attributes
    ----------
    conditions : mapping of str to mapping of Trait to float
        For each class, in the order of the labels, how far it moves traits from rest at an effect size of 1. The unit
        is the standard deviation between subjects, so classes that differ by less than 1 differ less than people do.
    modalities : tuple of str
        The signals simulated unless the caller chooses others.
    n_trials : int
        Trials in a session, unless the caller chooses.
    simulators : mapping of str to Simulator
        Simulators that this design uses in place of the shared ones, or beside them.
    """

    conditions: Mapping[str, Mapping[Trait, float]]
    modalities: tuple[str, ...]
    n_trials: int
    simulators: Mapping[str, Simulator] = field(default_factory=dict)
