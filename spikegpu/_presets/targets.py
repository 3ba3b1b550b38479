"""Encoding to a requested spike rate or SNR."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from .._backends.devices import Device
from .._checks import one_of, positive, whole
from .._codec.batch import Audio
from .._codec.encoder import MAX_RATE
from .._codec.gradients import warn_of_cut_gradient
from .._codec.responses import Responses
from .._errors import CostLimitError, InputError, TargetWarning
from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._model.rounding import MAX_FINENESS, time_steps
from .._model.signal_bank import is_signal_bank
from .._model.spikes import Spikes
from . import NAMED_BANKS
from .drift import family_for
from .family import HIGHEST_RATE, Family, Target
from .presets import check_option_names, family_of, preset_bank
from .search import Trial, solve
from .signals import Clips, Signal, Steps

RATE_TOLERANCE = 0.03
_RATE_WINDOW = (-0.005, 0.005)  # Of log(rate).
_SNR_WINDOW = (1e-4, 0.1)  # dB
_COARSEST = 16
_TOLERATED_LOSS = 1.15


class Code(NamedTuple):
    """The member of a family that a search chose for each row."""

    family: Family
    knobs: list[float | None]
    misses: list[str | None]  # For each row, why it is off target.

    def pieces(self) -> Iterator[Spikes]:
        return self.family.pieces(self.knobs)

    def spikes(self) -> Spikes:
        return Spikes.join(list(self.pieces()))

    def warn(self) -> None:
        lines = [
            f"row {row}: {miss}" if len(self.misses) > 1 else miss
            for row, miss in enumerate(self.misses)
            if miss
        ]
        if len(lines) > 3:
            lines[3:] = [f"and {len(lines) - 3} more rows"]
        if lines:
            warnings.warn("; ".join(lines), TargetWarning, stacklevel=3)


def encode_preset(
    audio: Audio,
    sample_rate: int,
    *,
    preset: str = "lean",
    rate: float | None = None,
    snr: float | None = None,
    compact: bool = False,
    bank: KernelBank | str | None = None,
    lengths: Sequence[int] | Tensor | None = None,
    device: Device | None = None,
    level: bool = False,
    look_ahead: float | None = None,
    adapt: bool = False,
    floor_db: float | None = None,
    step_db: float | None = None,
    leak: float | None = None,
    slow_share: float | None = None,
    slow_leak: float | None = None,
) -> Spikes:
    """Encode each row to a spike rate or an SNR, with no threshold to choose.

    With neither target, "lean" aims at 20 dB, "paper" uses a refractory period of 9 ms, and
    "cochlea" gives the spikes that it would give to a live stream. A row whose target is out of
    reach gets the closest code, and a `TargetWarning` that says why.

    Args:
        audio, lengths, device: as for `encode`.
        sample_rate: of the audio, in Hz. Nothing is resampled.
        preset: "lean" for the waveform, "cochlea" for a network, or "paper".
        rate: spikes per sample, met to within 3%.
        snr: in dB; the leanest code found that decodes to at least this.
        compact: round the times, so that `save_spikes` needs far fewer bits. `snr` still holds.
        bank: replaces the preset's kernels. "signal" is a bank that also codes offsets and slow
            drift, for signals that are not sound. "lean1" is the first bank that "lean" had.
        level: for "cochlea": move the threshold with each row's peak, for very quiet or loud
            recordings. A `rate` or `snr` always does.
        look_ahead: for "lean", in seconds. Encode online: no spike depends on audio more than
            this much later.
        adapt: for "cochlea", with no target: thresholds that settle on the background, so that
            noise costs few spikes. Each row starts as if its quietest 100 ms, within its first
            3 s, had been going on for long. Zeros at its ends count as padding, and a row with
            less than 100 ms of sound starts from rest. A row with less than 0.7 s may have no
            pause, so its background is taken to lie at least 45 dB under its largest sample.
        floor_db, step_db, leak, slow_share, slow_leak: for "cochlea", with no target: as for
            `cochlea`. Each replaces the preset's own value, with `adapt` or without.

    Example:
        >>> import spikegpu, torch
        >>> hiss = 0.01 * torch.randn(16000)
        >>> plain = spikegpu.encode_preset(hiss, 16000, preset="cochlea")
        >>> adapted = spikegpu.encode_preset(hiss, 16000, preset="cochlea", adapt=True)
        >>> len(adapted) < len(plain)
        True
    """
    warn_of_cut_gradient(audio)
    target = checked_target(preset, rate, snr)
    given = {"level": level or None, "look_ahead": look_ahead, "adapt": adapt or None}
    given |= {"floor_db": floor_db, "step_db": step_db, "leak": leak}
    given |= {"slow_share": slow_share, "slow_leak": slow_leak}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    check_option_names(preset, options)
    bank = chosen_bank(preset, sample_rate, bank, target)
    keep = not family_of(preset).scans_once(target, **options)
    responses = Responses(audio, bank, lengths=lengths, device=device, keep=keep)
    code = find_code(Clips(responses), preset, target, compact=compact, **options)
    code.warn()
    return code.spikes()


def checked_target(preset: str, rate: float | None, snr: float | None) -> Target:
    default = family_of(preset).TARGET
    if rate is not None and snr is not None:
        raise InputError("give a rate or an snr, not both")
    if rate is not None and positive("rate", rate) > MAX_RATE:
        raise InputError(
            f"rate is in spikes per sample and must be at most {MAX_RATE:g}, got {rate}"
        )
    if snr is not None and positive("snr", snr) > 200:
        raise InputError(f"snr is in dB and must be at most 200, got {snr}")
    return default if rate is None and snr is None else Target(rate, snr)


def chosen_bank(
    preset: str, sample_rate: int, bank: KernelBank | str | None, target: Target | None = None
) -> KernelBank:
    if bank is None:
        return preset_bank(preset, sample_rate, target)
    if isinstance(bank, str):
        kind = NAMED_BANKS[one_of("a bank's name", bank, tuple(NAMED_BANKS))]
        return bank_from_recipe({"kind": kind}, whole("sample_rate", sample_rate))
    if isinstance(bank, KernelBank) and bank.sample_rate != sample_rate:
        raise InputError(
            f"the bank is for {bank.sample_rate} Hz, but the audio is {sample_rate} Hz"
        )
    return bank


def find_code(
    signal: Signal, preset: str, target: Target, *, compact: bool = False, **options: Any
) -> Code:
    """`options` are the preset's own."""

    def make(steps: Steps) -> Family:
        return family_for(preset, signal.bank)(signal, steps, target, **options)

    code = _search(signal, make(None), target)
    return _rounded(signal, make, target, code) if compact else code


def _search(signal: Signal, family: Family, target: Target) -> Code:
    code = _meet(signal, family, target)
    while any(code.misses) and (wider := code.family.wider()):
        code = _meet(signal, wider, target)
    return code


def _meet(signal: Signal, family: Family, target: Target) -> Code:
    """Search one family for each row's best knob."""
    rows = len(signal.lengths)
    if target == Target():
        return Code(family, [family.DEFAULT] * rows, [None] * rows)

    measure = partial(_excesses, signal, family, target)
    knobs = [family.knob(row) if signal.levels.energies[row] else None for row in range(rows)]
    trials = solve(knobs, measure, _SNR_WINDOW if target.rate is None else _RATE_WINDOW)
    best, misses = zip(*(_verdict(tried, target, signal.bank) for tried in trials), strict=True)
    return Code(family, list(best), list(misses))


def _excesses(
    signal: Signal, family: Family, target: Target, knobs: list[float | None]
) -> list[float]:
    """How far each row's code is past the target; NaN where it costs too much."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            if target.rate is not None:
                counts = sum(piece.counts.cpu().numpy() for piece in family.pieces(knobs))
                return list(np.log(counts / np.array(signal.lengths) / target.rate))
            errors = signal.errors(_within_rate(family.pieces(knobs), signal))
            return list(10 * np.log10(signal.levels.energies / errors) - target.snr)
    except CostLimitError:
        live = [row for row, knob in enumerate(knobs) if knob is not None]
        results = [math.nan] * len(knobs)
        for row in live if len(live) > 1 else ():
            alone = [knob if other == row else None for other, knob in enumerate(knobs)]
            results[row] = _excesses(signal, family, target, alone)[row]
        return results


def _within_rate(pieces: Iterator[Spikes], signal: Signal) -> Iterator[Spikes]:
    """Refuse, before it is decoded, a code too dense to be worth finding."""
    room = 1.01 * HIGHEST_RATE * (np.array(signal.lengths) + max(signal.bank.lengths)) + 2
    for piece in pieces:
        room = room - piece.counts.cpu().numpy()
        if (room < 0).any():
            raise CostLimitError(f"the code has more than {HIGHEST_RATE:g} spike a sample")
        yield piece


def _verdict(
    trials: list[Trial], target: Target, bank: KernelBank
) -> tuple[float | None, str | None]:
    """The knob to use, and why it misses the target if it does."""
    wanted = f"{target.snr:g} dB" if target.rate is None else f"a rate of {target.rate:g}"
    if not trials:  # Silence is coded exactly, by no spikes.
        miss = f"{wanted} is out of reach: silence makes no spikes"
        return None, None if target.rate is None else miss
    measured = [trial for trial in trials if not math.isnan(trial[1])]
    if not measured:
        raise CostLimitError(f"every code tried for {wanted} was past the cost limit")
    if target.rate is not None:
        knob, excess = min(measured, key=lambda trial: abs(trial[1]))
        if abs(math.exp(excess) - 1) <= RATE_TOLERANCE:
            return knob, None
        reached = f"{target.rate * math.exp(excess):.3g}"
        if all(other > 0 for _, other in measured):
            why = "this preset makes no fewer spikes for this audio"
        elif all(other < 0 for _, other in measured):
            why = "this audio offers no more crossings that add anything"
        else:
            why = "the clip is too short to set its rate that finely"
    else:
        assert target.snr is not None
        if passing := [knob for knob, excess in measured if excess >= 0]:
            return min(passing), None
        # Past the point where the SNR levels off, more spikes only cost.
        ceiling = max(excess for _, excess in measured)
        knob, excess = min(trial for trial in measured if trial[1] >= ceiling - 0.1)
        reached = f"{target.snr + excess:.1f} dB"
        why = "more spikes hardly help; the rest of the energy lies where the kernels do not reach"
    if len(measured) < len(trials) and excess < 0:
        why = "more spikes would pass the cost limit"
        if target.rate is None:
            why += "; much of the energy may lie where the kernels do not reach"
    if target.snr is not None and not is_signal_bank(bank):
        why += '. For an offset or slow drift, use bank="signal" (--bank signal, kernels=signal)'
    return knob, f"{wanted} is out of reach (reached {reached}): {why}"


def _rounded(signal: Signal, make: Callable[[Steps], Family], target: Target, plain: Code) -> Code:
    """The code on the coarsest time grid that does little harm."""
    if (start := plain.family.fineness(plain.knobs)) is None:
        start = _fineness_by_trial(signal, make, plain)
    for finer in (0, 4, 12):
        steps = time_steps(signal.bank, min(max(start, _COARSEST) + finer, MAX_FINENESS))
        code = _search(signal, make(steps), target)
        if all(old or not new for old, new in zip(plain.misses, code.misses, strict=True)):
            break
    return code


def _fineness_by_trial(signal: Signal, make: Callable[[Steps], Family], plain: Code) -> int:
    """Bursts pack spikes so closely that no simple estimate holds."""
    allowed = _TOLERATED_LOSS * signal.errors(plain.pieces())
    low, high = _COARSEST, 80
    while high - low > 2:
        middle = (low + high) // 2
        family = make(time_steps(signal.bank, middle))
        if (signal.errors(family.pieces(plain.knobs)) > allowed).any():
            low = middle
        else:
            high = middle
    return high
