"""Saying so before one batch's work takes minutes, since the progress bar moves only by rows."""

import math
import warnings

from ..._codec.decoder import MAX_FLOPS
from ..._codec.solving import decoding_flops
from ..._errors import SpikeGPUWarning
from ..._model.spikes import Spikes

# Each is half a minute's work or more for a core.
SLOW_FLOPS = 4e11
SLOW_PURSUIT = 5e9  # Atoms x kernels x samples.
SLOW_ADMM = 1e9  # Iterations x kernels x samples.


def warn_slow(work: str, remedy: str) -> None:
    message = f"{work}, which may take minutes; if that is a slip, press Ctrl-C and {remedy}"
    warnings.warn(message, SpikeGPUWarning, stacklevel=2)


def announce_decoding(
    spikes: Spikes,
    window: int | None = None,
    block: int = 1,
    max_flops: float = MAX_FLOPS,
    budget: float = math.inf,
) -> None:
    # Even a full Gram matrix would be quick.
    if window is None and len(spikes) ** 3 < SLOW_FLOPS:
        return
    rows = [min(f, budget) for f in decoding_flops(spikes._sorted(), window=window, block=block)]
    # The decoder refuses a row past the limit at once.
    if (flops := sum(each for each in rows if each <= max_flops)) > SLOW_FLOPS:
        warn_slow(
            f"decoding at {float(spikes.rates.max()):.2g} spikes a sample needs {flops:.0e} flops",
            "ask for fewer spikes, as with a longer threshold.refractory",
        )
