"""A code as a linear system, over which other decoders can be written."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from .._backends import backend
from .._backends.threads import own_threads
from .._checks import positive
from .._errors import InputError
from .._model.arrays import as_numbers
from .._model.atoms import Atoms, atoms_of, joined
from .._model.cropping import cropped
from .._model.rounding import timing_ridges
from .._model.spikes import Spikes
from .._model.threshold import UnknownRule
from .batch import past_the_end
from .outcome import MAX_FLOPS, raise_first_error, warn_of_ridge
from .solving import RIDGE, Factorisation, FittedCoefficients, factorise, fit
from .synthesis import synthesise
from .thresholds import threshold_lines

_LARGEST = 1e100  # Well short of where energies overflow.


class Measurements:
    """The linear system of a code: each spike gives the audio's inner product with one waveform.

    That waveform, the spike's atom, is its kernel reversed and ending at the spike's time. The
    audio is zero outside the clip. Audio is [samples], or [rows, samples] for a batch, and
    whatever belongs to spikes is [spikes], in the order of `spikes.times`. Further leading axes
    hold many signals at a time. Results are float64 on the spikes' device, and pass gradients.

    Args:
        spikes: the code, of one or more rows.
        values: the inner products, if they are not the thresholds of `spikes.threshold`.
        ridge, jitter, max_flops: as for `decode`. They bear only on `project`.

    Example:
        >>> import torch, spikegpu
        >>> audio = torch.sin(0.3 * torch.arange(4000, dtype=torch.float64))
        >>> spikes = spikegpu.encode_preset(audio, 16000, preset="paper")
        >>> system = spikegpu.Measurements(spikes)
        >>> torch.allclose(system.measure(audio), system.values)
        True
        >>> rebuilt = system.project(torch.zeros(4000))
        >>> torch.allclose(system.measure(rebuilt), system.values, atol=1e-4)
        True
    """

    @own_threads()
    def __init__(
        self,
        spikes: Spikes,
        values: Any = None,
        *,
        ridge: float | None = None,
        jitter: float = 0.0,
        max_flops: float = MAX_FLOPS,
    ) -> None:
        if not isinstance(spikes, Spikes):
            raise InputError(f"expected Spikes, got {type(spikes).__name__}")
        spikes._check()
        self._first_ridge = RIDGE if ridge is None else positive("ridge", ridge, or_zero=True)
        self._chosen_ridge = None if ridge is None else self._first_ridge
        self._max_flops = positive("max_flops", max_flops)
        self._bank, self._lengths, self._batched = spikes.bank, spikes.lengths, spikes.batched
        self._device, self._order = spikes.times.device, spikes._order()
        if self._order is not None:
            spikes = spikes._take(self._order)
        # From here on, everything of the spikes is kept in the order of rows and times.
        self._atoms = atoms_of(spikes)
        if values is not None:
            values = self._sorted(self._checked("values", values, (len(spikes),), many=False))
        if values is not None and isinstance(spikes.threshold, UnknownRule):
            level, fall = values.detach(), torch.zeros_like(values)
        else:
            level, fall = threshold_lines(spikes)
        self._values: Tensor = level if values is None else values.clone()
        self._noise = torch.zeros_like(level) + timing_ridges(spikes, level, fall, jitter)
        self._factorisation: Factorisation | None = None

    def __repr__(self) -> str:
        return f"Measurements({len(self._atoms)} spikes, {len(self._lengths)} rows, {self._bank})"

    @property
    def values(self) -> Tensor:
        """The inner product that each spike stands for, which is the threshold that it met."""
        return self._as_given(self._values).clone()

    @own_threads()
    def measure(self, audio: Any) -> Tensor:
        """Each spike's inner product with `audio`: [..., spikes]."""
        audio = self._checked("audio", audio, self._shape)
        return self._as_given(_Linear.apply(audio, self._measure, self._synthesise))

    @own_threads()
    def synthesise(self, weights: Any) -> Tensor:
        """The sum of the atoms, each times its weight: the adjoint of `measure`."""
        weights = self._sorted(self._checked("weights", weights, (len(self._atoms),)))
        audio: Tensor = _Linear.apply(weights, self._synthesise, self._measure)
        return audio

    @own_threads()
    def project(self, audio: Any) -> Tensor:
        """The signal nearest to `audio` whose inner products are `values`.

        The first call factorises the system, and later calls reuse that. Where times are rounded
        or jittered the values are not exact, and the signal meets them only as far as they deserve.
        """
        audio = self._checked("audio", audio, self._shape)
        solve = self._factorised().solve
        misses = self._values - _Linear.apply(audio, self._measure, self._synthesise)
        weights = _Linear.apply(misses, solve, solve)
        correction: Tensor = _Linear.apply(weights, self._synthesise, self._measure)
        return self._inside(audio) + correction

    def _least_energy(self) -> Tensor:
        """The projection of silence."""
        return self._synthesise(self._factorised().solve(self._values))

    def _fitted(self) -> FittedCoefficients:
        """The exact decoder's solve, which is quicker because it ignores the clip's ends."""
        counts, ridge = self._counts().tolist(), self._first_ridge
        return fit(self._bank, self._atoms, self._values, counts, ridge, noise=self._noise)

    def _subset(self, index: Tensor) -> "Measurements":
        """The system of some of the spikes, which keep their values."""
        subset = copy(self)
        subset._atoms, subset._values = self._atoms[index], self._values[index]
        subset._noise, subset._order, subset._factorisation = self._noise[index], None, None
        return subset

    def _excerpts(self, excerpts: Sequence[tuple[Tensor, int, int]]) -> "Measurements":
        """A batch with a row for each (indexes of spikes of one row, first sample, samples)."""
        indexes, starts, lengths = zip(*excerpts, strict=True)
        batch = self._subset(torch.cat(indexes))
        sample = batch._atoms.sample
        row = torch.cat([torch.full_like(index, row) for row, index in enumerate(indexes)])
        batch._atoms = replace(batch._atoms, sample=sample - row.new_tensor(starts)[row], row=row)
        batch._lengths, batch._batched = lengths, True
        batch._chosen_ridge = None  # Whoever joins the excerpts warns once for them all.
        return batch

    def _extended(self, atoms: Atoms, values: Tensor, ridge: float) -> "Measurements":
        """The system with further measurements, which have this much noise."""
        extended = copy(self)
        extended._atoms = both = joined([self._atoms, atoms])
        extended._values = torch.cat([self._values, values])
        extended._noise = torch.cat([self._noise, torch.full_like(values, ridge)])
        order = both.sample.argsort(stable=True)
        return extended._subset(order[both.row[order].argsort(stable=True)])

    def _scaled(self, gains: Tensor) -> "Measurements":
        """The system of the audio times a gain for each row. It keeps the factorisation."""
        scaled = copy(self)
        scaled._values = self._values * gains.take(self._atoms.row)
        return scaled

    def _silenced(self) -> "Measurements":
        """The system with zeros for values, whose projection keeps what no spike sees."""
        return self._scaled(self._values.new_zeros(len(self._lengths)))

    @property
    def _shape(self) -> tuple[int, ...]:
        rows = (len(self._lengths),) if self._batched else ()
        return (*rows, max(self._lengths))

    def _counts(self) -> Tensor:
        return self._atoms.row.bincount(minlength=len(self._lengths))

    def _factorised(self) -> Factorisation:
        if self._factorisation is None:
            self._factorisation = factorise(
                *cropped(self._bank, self._atoms, self._lengths),
                self._counts().tolist(),
                self._first_ridge,
                noise=self._noise,
                max_flops=self._max_flops,
            )
            warn_of_ridge(self._chosen_ridge, self._factorisation.ridges.tolist())
        raise_first_error(self._factorisation.errors)
        return self._factorisation

    def _measure(self, audio: Tensor, atoms: Atoms | None = None) -> Tensor:
        """The inner products with `atoms`, which by default are the spikes'."""
        axes, atoms = audio.shape[: -len(self._shape)], self._atoms if atoms is None else atoms
        if not (audio.numel() and len(atoms)):
            return audio.new_zeros(*axes, len(atoms))
        rows = self._inside(audio).reshape(-1, audio.shape[-1])
        repeated = self._repeated(atoms, math.prod(axes))
        return backend(self._device).measure(self._bank, repeated, rows).view(*axes, -1)

    def _synthesise(self, weights: Tensor) -> Tensor:
        axes, samples = weights.shape[:-1], max(self._lengths)
        if not (weights.numel() and samples):
            return weights.new_zeros(*axes, *self._shape)
        atoms = self._repeated(self._atoms, math.prod(axes))
        rows = math.prod(axes) * len(self._lengths)
        audio = synthesise(self._bank, atoms, weights.flatten(), rows, samples)
        return self._inside(audio.reshape(*axes, *self._shape))

    def _repeated(self, atoms: Atoms, signals: int) -> Atoms:
        """The atoms once for each signal, with the signals' rows laid end to end."""
        sample, fraction, kernel, row = (f.repeat(signals) for f in vars(atoms).values())
        first_rows = len(self._lengths) * torch.arange(signals, device=self._device)
        row.view(signals, -1).add_(first_rows[:, None])
        return Atoms(sample, fraction, kernel, row)

    def _inside(self, audio: Tensor) -> Tensor:
        if min(self._lengths) == max(self._lengths):
            return audio
        return audio.masked_fill(past_the_end(self._lengths, audio.shape[-1], self._device), 0)

    def _sorted(self, given: Tensor) -> Tensor:
        return given if self._order is None else given[..., self._order]

    def _as_given(self, ordered: Tensor) -> Tensor:
        if self._order is None:
            return ordered
        return torch.empty_like(ordered).index_copy(-1, self._order, ordered)

    def _checked(self, name: str, given: Any, shape: tuple[int, ...], many: bool = True) -> Tensor:
        """`given` as float64 on the spikes' device, if it has this shape and is finite."""
        tensor = as_numbers(name, given)
        if tuple(tensor.shape[-len(shape) :] if many else tensor.shape) != shape:
            axes = ", ".join(map(str, ("...", *shape) if many else shape))
            raise InputError(f"{name} must have shape [{axes}], got {list(tensor.shape)}")
        tensor = tensor.to(self._device, torch.float64)
        if tensor.numel() and not float(tensor.detach().abs().amax()) <= _LARGEST:
            place = (~(tensor.abs() <= _LARGEST)).nonzero()[0].tolist()
            kind = "too large" if tensor[tuple(place)].isfinite() else "NaN or infinite"
            raise InputError(f"{name} must be finite, but the value at {place} is {kind}")
        return tensor


class _Linear(torch.autograd.Function):
    """A linear map, whose gradient is its adjoint."""

    @staticmethod
    def forward(
        context: Any,
        given: Tensor,
        apply: Callable[[Tensor], Tensor],
        adjoint: Callable[[Tensor], Tensor],
    ) -> Tensor:
        context.maps = adjoint, apply
        return apply(given.detach())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Linear.apply(gradient, *context.maps), None, None
