"""Threshold rules: how a kernel's threshold follows from that kernel's earlier spikes."""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NoReturn, Self

import torch
from torch import Tensor

from .._errors import InputError

# The ratio rule's threshold stops rising at e to this power, just short of overflow.
HIGHEST_EXPONENT = 700.0
SLOW_LEAK = 3.0


@dataclass(frozen=True, eq=False)
class Rule:
    """The base of the threshold rules.

    A rule's fields are its settings, each a number or a [rows, kernels] tensor.

    Between two samples or events, a threshold is a straight line.
    """

    # Names the module, in each back end's `rules` folder, that scans and replays this rule.
    _KIND: ClassVar[str]
    # Whether a setting required a gradient. A rule keeps only detached copies.
    _wanted_gradient = False

    def __post_init__(self) -> None:
        for name, value in self._settings().items():
            if isinstance(value, Tensor) and value.requires_grad and torch.is_grad_enabled():
                object.__setattr__(self, "_wanted_gradient", True)
            object.__setattr__(self, name, _checked(name, value))

    def _settings(self) -> dict[str, float | Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _table(self, rows: int, kernels: int, device: torch.device | str) -> Tensor:
        """The settings, in their own units, as float64 [settings, rows, kernels]."""
        planes = []
        for name, setting in self._settings().items():
            value = torch.as_tensor(setting, dtype=torch.float64, device=device)
            try:
                planes.append(value.broadcast_to(rows, kernels))
            except RuntimeError:
                raise InputError(
                    f"{name} has shape {tuple(value.shape)}, which does not broadcast to "
                    f"[rows, kernels] = {(rows, kernels)}"
                ) from None
        return torch.stack(planes)

    def _select(self, rows: list[int]) -> Self:
        """The threshold of some rows of a batch."""
        values = self._settings().values()
        return type(self)(
            *(v[rows] if torch.is_tensor(v) and v.ndim == 2 and len(v) > 1 else v for v in values)
        )

    def _lane_table(
        self, rows: int, kernels: int, sample_rate: int, device: torch.device | str
    ) -> Tensor:
        """`_table` in the units that the back ends take, with times in samples."""
        raise NotImplementedError

    def _memory(self) -> float:
        """Seconds after which a spike no longer matters."""
        raise NotImplementedError

    def _has_slow_load(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class Threshold(Rule):
    """The paper's threshold, which jumps at each spike and falls back in a straight line.

    T(t) = baseline + jump * Σ (1 - age / refractory), over a kernel's recent spikes.

    Each value is a positive number, or a tensor that broadcasts to [rows, kernels]: [kernels] for
    one value a kernel, [rows, 1] for one a clip.

    Attributes:
        baseline: the paper's C, in the signal's units.
        jump: the paper's M, in the signal's units.
        refractory: the paper's δ, in seconds.

    Example:
        >>> import spikegpu, torch
        >>> bank = spikegpu.gammatone_bank(4, 8000, low=300)
        >>> threshold = spikegpu.Threshold(baseline=0.1, jump=0.5, refractory=0.01)
        >>> spikegpu.encode(torch.sin(0.3 * torch.arange(800)), bank, threshold).lengths
        (800,)
    """

    baseline: float | Tensor
    jump: float | Tensor
    refractory: float | Tensor

    _KIND = "additive"

    def _lane_table(
        self, rows: int, kernels: int, sample_rate: int, device: torch.device | str
    ) -> Tensor:
        table = self._table(rows, kernels, device)
        table[2] *= sample_rate
        return table

    def _memory(self) -> float:
        return _highest(self.refractory)


@dataclass(frozen=True, eq=False)
class RatioThreshold(Rule):
    """A threshold that each spike raises by a fixed number of decibels.

    T(t) = baseline * 10^(step_db * load / 20), where load = Σ exp(-age / leak).

    Each spike multiplies the threshold, so a kernel's spike count follows its level in dB. This
    rule is our extension of the paper. T is worked out at the samples and joined by straight
    lines. The values broadcast as those of `Threshold` do.

    With `slow_share`, a part of each spike's load leaks over seconds. The threshold then settles
    on a steady background, which costs few spikes. With t counted from the first sample,

    load = Σ [(1 - slow_share) exp(-age / leak) + slow_share exp(-age / slow_leak)]
    + slow_start exp(-t / slow_leak).

    Attributes:
        baseline: the threshold at rest, in the signal's units.
        step_db: how far a spike raises the threshold, in dB.
        leak: the load's time constant in seconds; at least one sample.
        slow_share: the part of each spike's load that leaks slowly, from 0 to 1.
        slow_leak: that part's time constant in seconds; at least one sample.
        slow_start: the slow load at the first sample, as if earlier sound had left it.

    Example:
        >>> import spikegpu, torch
        >>> bank = spikegpu.gammatone_bank(4, 8000, low=300)
        >>> hum = torch.sin(0.3 * torch.arange(8000))
        >>> plain = spikegpu.RatioThreshold(0.001, step_db=6, leak=0.1)
        >>> settling = spikegpu.RatioThreshold(0.001, step_db=6, leak=0.1, slow_share=0.25)
        >>> len(spikegpu.encode(hum, bank, settling)) < len(spikegpu.encode(hum, bank, plain)) / 2
        True
    """

    baseline: float | Tensor
    step_db: float | Tensor
    leak: float | Tensor
    slow_share: float | Tensor = 0.0
    slow_leak: float | Tensor = SLOW_LEAK
    slow_start: float | Tensor = 0.0

    _KIND = "ratio"

    def _lane_table(
        self, rows: int, kernels: int, sample_rate: int, device: torch.device | str
    ) -> Tensor:
        """The log of the baseline; a spike's fast step and its leak; its slow step and that
        leak; and the rise at the first sample. Steps and the rise are in nepers."""
        for name in ("leak", "slow_leak"):
            if (shortest := _lowest(getattr(self, name))) < 1 / sample_rate:
                raise InputError(
                    f"{name} is in seconds and must be at least one sample "
                    f"({1 / sample_rate:g} s), got {shortest:g}"
                )
        baseline, step_db, leak, share, slow_leak, start = self._table(rows, kernels, device)
        nepers = step_db * (math.log(10) / 20)
        fast = nepers * (1 - share), leak * sample_rate
        slow = nepers * share, slow_leak * sample_rate
        return torch.stack([baseline.log(), *fast, *slow, nepers * start])

    def _memory(self) -> float:
        slow_leak = _highest(self.slow_leak) if _highest(self.slow_share) else 0.0
        # By then a load has fallen below float64's rounding.
        return 40 * max(_highest(self.leak), slow_leak)

    def _has_slow_load(self) -> bool:
        return bool(_highest(self.slow_share) or _highest(self.slow_start))


@dataclass(frozen=True, eq=False)
class UnknownRule(Rule):
    """Stands for a user's own rule, whose thresholds the library cannot work out."""

    _KIND = "unknown"

    def _table(self, rows: int, kernels: int, device: torch.device | str) -> NoReturn:
        self._memory()

    def _lane_table(
        self, rows: int, kernels: int, sample_rate: int, device: torch.device | str
    ) -> NoReturn:
        self._memory()

    def _memory(self) -> NoReturn:
        raise InputError(
            "these spikes came from Spikes.from_times, so their thresholds are not known; "
            "use Measurements(spikes, values=thresholds)"
        )


RULES: dict[str, type[Rule]] = {rule._KIND: rule for rule in (Threshold, RatioThreshold)}


def _lowest(value: float | Tensor) -> float:
    return float(value.min()) if isinstance(value, Tensor) else value


def _highest(value: float | Tensor) -> float:
    return float(value.max()) if isinstance(value, Tensor) else value


def _checked(name: str, value: Any) -> float | Tensor:
    try:
        tensor = torch.as_tensor(value, dtype=torch.float64, device="cpu").detach().clone()
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a number or a tensor, got {value!r}") from None
    if tensor.ndim > 2 or tensor.numel() == 0:
        raise InputError(
            f"{name} must broadcast to [rows, kernels], got shape {tuple(tensor.shape)}"
        )
    if name == "slow_share":
        wanted, is_allowed = "from 0 to 1", (tensor >= 0) & (tensor <= 1)
    elif name == "slow_start":
        wanted, is_allowed = "zero or positive, and finite", tensor >= 0
    else:
        wanted, is_allowed = "positive and finite", tensor > 0
    if (bad := ~(tensor.isfinite() & is_allowed)).any():
        raise InputError(f"{name} must be {wanted}, got {float(tensor[bad][0]):g}")
    return float(tensor) if tensor.ndim == 0 else tensor
