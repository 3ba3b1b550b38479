"""The exact crossings of the cells that won, from inner products with the audio itself."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..._model.atoms import Atoms
from ..._model.gram import direct_entries
from ..._model.kernels import KernelBank
from ..pursuit import BIT_WORTH, LEAST_INDEPENDENCE, MOST_ZEROS, NEWTON_STEPS, TRIES
from .envelopes import layout_of


class Probes:
    """Reads the responses of some kernels, each in one row of `audio`, whose time 0 is `zero`."""

    def __init__(
        self, bank: KernelBank, audio: Tensor, zero: int, row: Tensor, kernel: Tensor
    ) -> None:
        self._taps, self._row = bank._padded(audio.device)[kernel], row
        self._windows = audio.flip(1).unfold(1, max(bank.lengths) + 1, 1)
        self._zero = audio.shape[1] - 2 - zero

    def samples(self, n: Tensor) -> tuple[Tensor, Tensor]:
        """The responses at samples n and n + 1."""
        window = self._windows[
            self._row, (self._zero - n.long()).clamp(0, self._windows.shape[1] - 1)
        ]
        now, then = (torch.linalg.vecdot(self._taps, w) for w in (window[:, 1:], window[:, :-1]))
        return now, then

    def at(self, time: Tensor) -> Tensor:
        return torch.lerp(*self.samples(time.floor()), time - time.floor())


class Pairs(NamedTuple):
    """The two crossings that each cell offers.

    Each crossing's time, and how fast the response gains on the threshold there; 0 for none.
    """

    rise: Tensor
    slope: Tensor
    meet: Tensor
    closing: Tensor


def _cross(
    probes: Probes,
    time: Tensor,
    line: tuple[Tensor, Tensor, Tensor],
    span: tuple[Tensor, Tensor],
    longest_step: Tensor,
) -> tuple[Tensor, Tensor]:
    """Newton's method for where the response rises through a line (time, level, fall) in `span`."""
    found = torch.zeros_like(time)
    for _ in range(NEWTON_STEPS):
        n = time.floor()
        now, then = probes.samples(n)
        gap, slope = line[1] - line[2] * (n - line[0]) - now, then - now + line[2]
        step = torch.where(slope > 0, gap / slope, torch.where(gap > 0, torch.inf, -torch.inf))
        is_root = (step >= 0) & (step <= 1) & (n + step > span[0]) & (n + step <= span[1])
        after = (n + step.clamp(-longest_step, 1 + longest_step)).clamp(*span)
        time = torch.where(found > 0, time, after)
        found = torch.where((found == 0) & is_root, slope, found)
    return time, found


def _pairs(
    probes: Probes, guess: Tensor, settings: Tensor, latest: Tensor, period: Tensor
) -> Pairs:
    baseline, jump, refractory, _ = settings
    guess, quarter, zero = guess.minimum(latest), (period / 4).clamp(min=0.5), 0 * guess
    rise, slope = _cross(probes, guess, (zero, baseline, zero), (zero, latest), quarter)
    line, end = (rise, baseline + jump, jump / refractory), rise + refractory
    return Pairs(rise, slope, *_cross(probes, end, line, (rise, end), quarter))


def _rounded_pairs(
    probes: Probes,
    guess: Tensor,
    settings: Tensor,
    latest: Tensor,
    period: Tensor,
    hop: Tensor,
    origin: int,
) -> Pairs:
    """Of a cell's crossings and of coarser grids, whose ticks take fewer bits: the cheapest."""
    fall, step, options = settings[1] / settings[2], settings[3], []
    zeros = torch.arange(MOST_ZEROS + 1, device=guess.device)[:, None]
    for attempt in range(min(TRIES, int((hop / period).max()) + 1)):
        exact, slope, meet, closing = _pairs(probes, guess, settings, latest, period)
        guess, coarse = exact + period, step * 2**zeros
        rise = coarse * ((origin + exact) / coarse + 0.5).floor() - origin
        moved = torch.where(closing > 0, meet + (rise - exact) * fall / closing, rise)
        second = (step * ((origin + moved) / step + 0.5).floor() - origin).maximum(rise + step)
        cost = (slope * (rise - exact)) ** 2 + (closing * (second - moved)) ** 2
        cost -= zeros * BIT_WORTH * (fall * step) ** 2
        is_valid = (attempt <= hop / period) & (slope > 0) & (rise > 0) & (rise <= latest)
        fields = cost.where(is_valid, torch.inf), rise, slope * is_valid, second, closing
        options.append(torch.stack(torch.broadcast_tensors(*fields)))
    every = torch.cat(options, 1)
    return Pairs(*every[1:].gather(1, every[0].argmin(0).expand(4, 1, -1))[:, 0])


def place(
    bank: KernelBank,
    audio: tuple[Tensor, Tensor],
    zero: int,
    origin: int | None,
    settings: Tensor,
    row: Tensor,
    kernel: Tensor,
    guess: Tensor,
    taken: Tensor,
) -> tuple[Tensor, ...]:
    """Each pair's best move.

    `audio` is the signal and the residual. `origin` is None unless times are rounded. `settings`
    is [5, pairs]: a task's four, and the latest rise. Returns [pairs, 2] times, values and slips
    (see `HeldSpikes`); then the gain for each new spike (-1 if there is no crossing), and the
    spikes that the pair would have.
    """
    signal, residual = (Probes(bank, part, zero, row, kernel) for part in audio)
    layout = layout_of(bank, guess.device)
    given = signal, guess, settings[:4], settings[4], layout.periods[kernel]
    pairs = (
        _pairs(*given) if origin is None else _rounded_pairs(*given, layout.hops[kernel], origin)
    )
    times, (baseline, jump, refractory) = torch.stack([pairs.rise, pairs.meet], 1), settings[:3]
    atoms = Atoms(times.floor().long(), times - times.floor(), *[kernel[:, None].expand(-1, 2)] * 2)
    norm, cross, other = (direct_entries(bank, atoms[:, a], atoms[:, b]) for a, b in _ENTRIES)
    along, free = residual.at(pairs.rise), other - cross * cross / norm
    first, second = (
        along * along / norm,
        (residual.at(pairs.meet) - cross / norm * along) ** 2 / free,
    )
    second = torch.where((pairs.closing > 0) & (free > LEAST_INDEPENDENCE), second, 0.0)
    gain = torch.where(taken > 0, second, first.maximum((first + second) / 2))
    raised = baseline + jump * (1 - (pairs.meet - pairs.rise) / refractory).clamp(min=0)
    values = levels = torch.stack([baseline, raised], 1)
    if origin is not None:
        values = torch.stack([signal.at(pairs.rise), signal.at(pairs.meet)], 1)
    size = 1 + ((taken > 0) | (second > first)).to(taken.dtype)
    return times, values, levels - values, gain.where(pairs.slope > 0, -1.0), size


_ENTRIES = (0, 0), (0, 1), (1, 1)
