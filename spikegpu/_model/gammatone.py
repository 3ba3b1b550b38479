"""Gammatone filter design."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import one_of, positive, whole
from .._errors import InputError
from .kernels import KernelBank, check_bank_size

HIGHEST_HZ = 20_000.0
_SCALES: dict[str, tuple[Any, Any]] = {
    "erb": (lambda hz: np.log1p(0.00437 * hz), lambda step: np.expm1(step) / 0.00437),
    "log": (np.log, np.exp),
    "linear": (np.positive, np.positive),
}
_BANDWIDTHS = {
    "erb": lambda hz: 1.019 * 24.7 * (0.00437 * hz + 1),
    # The published experiment's rule, about 0.108 f: constant-Q, not the ERB.
    "paper": lambda hz: 24.7 * (4.37 * hz + 1) / 1000,
}


def gammatone_bank(
    n_kernels: int,
    sample_rate: int,
    *,
    low: float = 30.0,
    high: float = HIGHEST_HZ,
    spacing: str = "erb",
    order: int = 4,
    bandwidth: str = "erb",
    bandwidth_scale: float = 1.0,
    time_constants: float = 16.0,
    cycles: float | None = None,
    skip: int = 0,
) -> KernelBank:
    """Make a bank of gammatones, the usual model of the ear's filters.

    A gammatone with centre f and bandwidth b is t^(order-1) exp(-2π b t) cos(2π f t).

    Args:
        n_kernels: how many kernels the bank has.
        sample_rate: of the audio, in Hz.
        low, high: the centres f run from `low` up to, not including, `high` or the Nyquist
            frequency, whichever is lower. In Hz.
        spacing: the scale on which centres are evenly spaced: "erb", "log" or "linear".
        order: a higher order gives a kernel a slower rise.
        bandwidth: the rule for b: "erb" (1.019 ERB) or "paper" (about 0.108 f).
        bandwidth_scale: multiplies b.
        time_constants: each kernel's length, in units of 1 / (2π b).
        cycles: each kernel's length in periods of its centre; replaces `time_constants`.
        skip: space this many more centres over the range, then leave out the lowest ones.

    Example:
        >>> import spikegpu
        >>> bank = spikegpu.gammatone_bank(4, 16000, low=250, high=4000, spacing="log")
        >>> [round(centre) for centre in bank.centres]
        [250, 500, 1000, 2000]
    """
    n_kernels, skip = whole("n_kernels", n_kernels), whole("skip", skip, 0)
    sample_rate, order = whole("sample_rate", sample_rate), whole("order", order)
    low, high = positive("low", low), positive("high", high)
    bandwidth_scale = positive("bandwidth_scale", bandwidth_scale)
    time_constants = positive("time_constants", time_constants)
    cycles = None if cycles is None else positive("cycles", cycles)
    one_of("spacing", spacing, tuple(_SCALES))
    one_of("bandwidth", bandwidth, tuple(_BANDWIDTHS))
    check_bank_size(n_kernels + skip, 0)
    top = min(high, sample_rate / 2)
    if low >= top:
        raise InputError(
            f"low ({low:g} Hz) must be below both high ({high:g} Hz) and the Nyquist frequency "
            f"({sample_rate / 2:g} Hz)"
        )
    warp, unwarp = _SCALES[spacing]
    centres = unwarp(np.linspace(warp(low), warp(top), n_kernels + skip, endpoint=False))[skip:]
    decays = _decays(centres, bandwidth, bandwidth_scale)
    seconds = time_constants / decays if cycles is None else cycles / centres
    # The margin keeps a length that is whole on paper from depending on rounding.
    lengths = np.clip(np.floor(seconds * sample_rate + 1e-6), 3, 2**40).astype(np.int64)
    check_bank_size(n_kernels, int(lengths.sum()))
    kernels = [
        _gammatone(centre / sample_rate, decay / sample_rate, order, length)
        for centre, decay, length in zip(centres, decays, lengths, strict=True)
    ]
    bank = KernelBank(kernels, sample_rate, centres.tolist())
    bank._recipe = {
        "kind": "gammatone",
        "n_kernels": n_kernels,
        "low": low,
        "high": high,
        "spacing": spacing,
        "order": order,
        "bandwidth": bandwidth,
        "bandwidth_scale": bandwidth_scale,
        "time_constants": time_constants,
        "cycles": cycles,
        "skip": skip,
    }
    return bank


def decay_rates(bank: KernelBank) -> NDArray[np.float64] | None:
    """In nepers per sample, if `gammatone_bank` made the bank with its usual order of 4."""
    recipe = bank._recipe or {}
    if recipe.get("kind") != "gammatone" or recipe["order"] != 4:
        return None
    decays = _decays(np.array(bank.centres), recipe["bandwidth"], recipe["bandwidth_scale"])
    return decays / bank.sample_rate


def _decays(centres: NDArray[np.float64], bandwidth: str, scale: float) -> NDArray[np.float64]:
    decays: NDArray[np.float64] = 2 * math.pi * scale * _BANDWIDTHS[bandwidth](centres)
    return decays


def _gammatone(centre: float, decay: float, order: int, length: int) -> NDArray[np.float64]:
    """`centre` is in cycles per sample, `decay` in nepers per sample."""
    time = np.arange(length, dtype=np.float64)
    envelope = (time / length) ** (order - 1) * np.exp(-decay * time)
    return envelope * np.cos(2 * math.pi * centre * time)
