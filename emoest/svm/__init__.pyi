from ._add_one import AddOneSelector as AddOneSelector
from ._two_stage import TwoStageSVM as TwoStageSVM
