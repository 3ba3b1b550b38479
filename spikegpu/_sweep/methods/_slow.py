"""Saying so before one batch's work takes minutes, since the progress bar moves only by rows."""

import math
import warnings
from collections.abc import Callable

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
    spikes: Spikes, max_flops: float = MAX_FLOPS, budget: float = math.inf
) -> None:
    """For the exact decoder. A window's work is known only as it goes: see `announcer`."""
    # Even a full Gram matrix would be quick.
    if len(spikes) ** 3 < SLOW_FLOPS:
        return
    rows = [min(flops, budget) for flops in decoding_flops(spikes._sorted())]
    # The decoder refuses a row past the limit at once.
    announcer(spikes)(sum(flops for flops in rows if flops <= max_flops))


def announcer(spikes: Spikes) -> Callable[[float], None]:
    """A function that warns the first time that it is told of slow work on these spikes."""
    has_warned = False

    def announce(flops: float) -> None:
        nonlocal has_warned
        if flops > SLOW_FLOPS and not has_warned:
            has_warned, rate = True, float(spikes.rates.max())
            warn_slow(
                f"decoding at {rate:.2g} spikes a sample needs {flops:.0e} flops",
                "ask for fewer spikes, as with a longer threshold.refractory",
            )

    return announce
