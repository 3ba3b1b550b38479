"""`method=paper`: the paper preset at a requested rate or SNR."""

from ._preset import Preset

METHOD = Preset
