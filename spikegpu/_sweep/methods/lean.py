"""`method=lean`: the lean preset at a requested rate or SNR."""

from dataclasses import dataclass

from ._preset import Preset


@dataclass(frozen=True)
class Lean(Preset):
    # The responses of this many clips to the lean bank fit the default memory budget.
    MAX_BATCH = 4


METHOD = Lean
