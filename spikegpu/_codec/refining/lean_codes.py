"""Telling the `lean` preset's codes, which get no prior, from their settings."""

from ..._model.rounding import frequencies
from ..._model.spikes import Spikes
from ..._model.threshold import Threshold


def lean_rows(spikes: Spikes) -> list[bool]:
    """Whether each row has `lean`'s threshold, which recovers in one part of each kernel's cycle.

    Such spikes were chosen so that the exact decoder's audio is right. A prior makes it worse,
    and holding spikes out cannot tell: it never sees the many crossings that were not chosen.
    """
    rows, bank = len(spikes.lengths), spikes.bank
    if not isinstance(spikes.threshold, Threshold):
        return [False] * rows
    refractory = spikes.threshold._table(rows, len(bank), "cpu")[2]
    cycles = refractory * refractory.new_tensor(frequencies(bank))
    # On the signal bank, a few slow kernels follow another rule.
    usual = cycles.median(1).values
    agreeing = ((cycles / usual[:, None]).log().abs() < 0.02).sum(1)
    is_lean: list[bool] = ((usual < 1) & (2 * agreeing > len(bank))).tolist()
    return is_lean
