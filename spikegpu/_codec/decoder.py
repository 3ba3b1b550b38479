"""Spikes to audio: the signal of least energy that meets every spike's threshold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from .._backends.threads import own_threads
from .._checks import positive, whole
from .._errors import InputError
from .._model.atoms import Atoms, atoms_of
from .._model.rounding import timing_ridges
from .._model.spikes import Spikes
from .batch import past_the_end
from .measurements import Measurements
from .outcome import MAX_FLOPS as MAX_FLOPS
from .outcome import Decoded as Decoded
from .outcome import suspects, warn_of_ridge
from .refining.lean_codes import lean_rows
from .refining.stretches import refine_rows
from .solving import RIDGE
from .synthesis import synthesise
from .thinning import affordable
from .thresholds import threshold_lines
from .windows import Observer, fit_windows


def decode(
    spikes: Spikes,
    *,
    window: int | None = None,
    block: int = 1,
    ridge: float | None = None,
    jitter: float = 0.0,
    max_flops: float = MAX_FLOPS,
    refine: bool = False,
) -> Tensor:
    """Rebuild the audio from spike times and kernel indexes, on the device where they are.

    Args:
        spikes: the code, from an encoder or from `load_spikes`.
        window: None for the exact solution. Otherwise the paper's windowed decoder, which makes
            each new spike orthogonal to this many earlier ones (the paper's w).
        block: how many new spikes the windowed decoder takes at a step.
        ridge: added to the Gram matrix's diagonal; 1e-12 by default. It is raised where a
            factorisation fails, with a warning if you chose it.
        jitter: the expected error of the spike times, as a standard deviation in seconds.
        max_flops: raise `CostLimitError` if a row needs more arithmetic than this. What a window
            needs may be known only after one exact solve, which is itself within the limit.
        refine: use our decoder with a prior for sound, in place of the paper's signal of least
            energy. It is far slower, and does not go with `window` or `block`.

    Returns:
        float64, shaped like the audio; rows of unequal length are padded with zeros.

    Example:
        >>> import torch, spikegpu
        >>> audio = 0.1 * torch.sin(0.3 * torch.arange(4000, dtype=torch.float64))
        >>> spikes = spikegpu.encode_preset(audio, 16000, preset="paper", rate=0.05)
        >>> exact, refined = spikegpu.decode(spikes), spikegpu.decode(spikes, refine=True)
        >>> bool(spikegpu.snr_db(audio, refined) > spikegpu.snr_db(audio, exact) + 3)
        True
    """
    limits: dict[str, Any] = {"window": window, "block": block, "max_flops": max_flops}
    decoded = decode_rows(spikes, refine=refine, ridge=ridge, jitter=jitter, **limits)
    audio = decoded.checked()
    warn_of_ridge(ridge, decoded.ridges)
    return audio if spikes.batched else audio[0]


@own_threads()
def decode_rows(
    spikes: Spikes, *, refine: bool = False, window: int | None = None, **options: Any
) -> Decoded:
    """`decode`, but a row that fails does not stop the others. `options` are `decode_windows`'."""
    if not isinstance(refine, bool):
        raise InputError(f"refine must be True or False, got {refine!r}")
    if refine:
        return _refine(_in_order(spikes), window=window, **options)
    return decode_windows(spikes, [window], Observer(), **options)[0][0]


def _refine(
    spikes: Spikes,
    *,
    window: int | None,
    block: int = 1,
    budget: float | None = None,
    **options: Any,
) -> Decoded:
    is_set = {"window": window is not None, "block": block != 1, "budget": budget is not None}
    if names := [name for name in is_set if is_set[name]]:
        raise InputError(
            f"refine=True solves for all the spikes at once, so it takes no {' or '.join(names)}"
        )
    is_lean = lean_rows(spikes)
    if not any(is_lean):
        return refine_rows(spikes, Measurements(spikes, **options))
    in_lean_row = torch.tensor(is_lean, device=spikes.rows.device).take(spikes.rows)
    rest = spikes._take(~in_lean_row)
    refined = refine_rows(rest, Measurements(rest, **options))
    exact = decode_rows(spikes._take(in_lean_row), **options)
    for row in (row for row in range(len(is_lean)) if is_lean[row]):
        for name in Decoded._fields:
            getattr(refined, name)[row] = getattr(exact, name)[row]
    return refined


@own_threads()
def decode_windows(
    spikes: Spikes,
    windows: Sequence[int | None],
    observer: Observer,
    *,
    jitter: float = 0.0,
    budget: float | None = None,
    **options: Any,
) -> list[tuple[Decoded, float]]:
    """The audio for each window, sharing the work; None is the exact decoder.

    Each comes with the seconds of all the work that it used, whether shared or not. A row that
    needs more flops than `budget` is decoded from fewer of its spikes. `options` go to `project`.
    """
    start = observer.clock()
    spikes = _in_order(spikes)
    level, fall = threshold_lines(spikes)
    if budget is not None:
        # Only now, since every spike has raised the thresholds of those after it.
        kept = affordable(spikes, budget)
        spikes, level, fall = spikes._take(kept), level[kept], fall[kept]
    noise = timing_ridges(spikes, level, fall, jitter)
    seconds = observer.clock() - start
    decoded = _project_windows(spikes, level, windows, observer, noise=noise, **options)
    return [(rows, seconds + own) for rows, own in decoded]


def _in_order(spikes: Spikes) -> Spikes:
    if not isinstance(spikes, Spikes):
        raise InputError(f"expected Spikes, got {type(spikes).__name__}")
    spikes._check()
    return spikes._sorted()


@own_threads()
def project(
    spikes: Spikes,
    values: Tensor,
    *,
    window: int | None = None,
    **options: Any,
) -> Decoded:
    """Project a signal on the atoms, given its inner products with them.

    `options` are those of `_project_windows`.
    """
    return _project_windows(spikes, values, [window], Observer(), **options)[0][0]


def _project_windows(
    spikes: Spikes,
    values: Tensor,
    windows: Sequence[int | None],
    observer: Observer,
    *,
    noise: Tensor | float = 0.0,
    start: int = 0,
    block: int = 1,
    ridge: float | None = None,
    max_flops: float = MAX_FLOPS,
) -> list[tuple[Decoded, float]]:
    """`noise` is a further ridge for each spike, and the audio begins at sample `start`."""
    windows = [None if window is None else whole("window", window, 0) for window in windows]
    block, max_flops = whole("block", block), positive("max_flops", max_flops)
    ridge = RIDGE if ridge is None else positive("ridge", ridge, or_zero=True)
    atoms, counts, clock = atoms_of(spikes), spikes.counts.tolist(), observer.clock
    fits = fit_windows(
        spikes.bank, atoms, values, counts, windows, block, ridge, noise, max_flops, observer
    )
    results: list[tuple[Decoded, float]] = []
    last, audio, drawing = None, values, 0.0
    for (coefficients, ridges, errors), seconds in fits:
        # Long windows mostly have the very same coefficients.
        if last is None or not torch.equal(coefficients, last):
            began = clock()
            audio, last = _audio(spikes, atoms, coefficients, start), coefficients
            drawing = clock() - began
        else:
            audio = audio.clone()
        is_suspect = suspects(audio, values, coefficients, atoms.row, ridges)
        decoded = Decoded(audio, ridges.tolist(), errors, is_suspect, counts)
        results.append((decoded, seconds + drawing))
    return results


def _audio(spikes: Spikes, atoms: Atoms, coefficients: Tensor, start: int) -> Tensor:
    lengths = [length - start for length in spikes.lengths]
    shifted = replace(atoms, sample=atoms.sample - start) if start else atoms
    audio = synthesise(spikes.bank, shifted, coefficients, len(lengths), max(lengths))
    if min(lengths) < max(lengths):
        audio.masked_fill_(past_the_end(lengths, audio.shape[1], audio.device), 0)
    return audio
