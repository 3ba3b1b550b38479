"""Threshold rules: how a kernel's threshold follows from that kernel's earlier spikes."""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NoReturn, Self

import torch
from torch import Tensor

from .._errors import InputError

# The ratio rule's threshold stops rising at e to this power, just short of overflow.
HIGHEST_EXPONENT = 700.0


@dataclass(frozen=True, eq=False)
class Rule:
    """The base of the threshold rules.

    A rule's fields are its settings, each a positive number or a [rows, kernels] tensor.

    Between two samples or events, a threshold is a straight line.
    """

    # Names the module, in each back end's `rules` folder, that scans and replays this rule.
    _KIND: ClassVar[str]

    def __post_init__(self) -> None:
        for name, value in self._settings().items():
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
        return float(torch.as_tensor(self.refractory, dtype=torch.float64, device="cpu").max())


@dataclass(frozen=True, eq=False)
class RatioThreshold(Rule):
    """A threshold that each spike raises by a fixed number of decibels.

    T(t) = baseline * 10^(step_db * load / 20), where load = Σ exp(-age / leak).

    Each spike multiplies the threshold, so a kernel's spike count follows its level in dB. This
    rule is our extension of the paper. T is worked out at the samples and joined by straight
    lines. The values broadcast as those of `Threshold` do.

    Attributes:
        baseline: the threshold at rest, in the signal's units.
        step_db: how far a spike raises the threshold, in dB.
        leak: the load's time constant in seconds; at least one sample.
    """

    baseline: float | Tensor
    step_db: float | Tensor
    leak: float | Tensor

    _KIND = "ratio"

    def _lane_table(
        self, rows: int, kernels: int, sample_rate: int, device: torch.device | str
    ) -> Tensor:
        """The log of the baseline, the step in nepers, and the leak."""
        shortest = float(torch.as_tensor(self.leak, dtype=torch.float64, device="cpu").min())
        if shortest < 1 / sample_rate:
            raise InputError(
                f"leak is in seconds and must be at least one sample ({1 / sample_rate:g} s), "
                f"got {shortest:g}"
            )
        baseline, step_db, leak = self._table(rows, kernels, device)
        return torch.stack([baseline.log(), step_db * (math.log(10) / 20), leak * sample_rate])

    def _memory(self) -> float:
        # By then a load has fallen below float64's rounding.
        return 40 * float(torch.as_tensor(self.leak, dtype=torch.float64, device="cpu").max())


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


def _checked(name: str, value: Any) -> float | Tensor:
    try:
        tensor = torch.as_tensor(value, dtype=torch.float64, device="cpu").detach().clone()
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be a number or a tensor, got {value!r}") from None
    if tensor.ndim > 2 or tensor.numel() == 0:
        raise InputError(
            f"{name} must broadcast to [rows, kernels], got shape {tuple(tensor.shape)}"
        )
    bad = ~(tensor.isfinite() & (tensor > 0))
    if bad.any():
        raise InputError(f"{name} must be positive and finite, got {float(tensor[bad][0]):g}")
    return float(tensor) if tensor.ndim == 0 else tensor
