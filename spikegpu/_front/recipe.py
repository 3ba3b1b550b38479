"""What fixes a front end's code, but for the values of its threshold.

Torch's operators and a `state_dict` carry only tensors and plain values, so a recipe has a text
form.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import torch
from torch import Tensor

from .._model.kernels import KernelBank
from .._model.recipes import bank_from_recipe
from .._presets.family import Target

# Of a stored state. If the same tensors come to mean another code, raise it and migrate.
VERSION = 1
_FINEST = 10**6  # Parts of a sample.


@dataclass(frozen=True)
class Recipe:
    """A front end's bank, rule and bins.

    Attributes:
        bank: from `describe_bank`.
        rule: the threshold's `_KIND`.
        adapt: whether each clip's slow load starts from its background.
        preset: None for one threshold that serves all clips. Otherwise this preset finds each
            clip's, from `rate`, `snr` and its own `options`.
    """

    sample_rate: int
    bin_seconds: float
    bank: dict[str, Any]
    rule: str
    adapt: bool
    preset: str | None = None
    rate: float | None = None
    snr: float | None = None
    options: dict[str, Any] = field(default_factory=dict)
    version: int = VERSION

    def text(self) -> str:
        return json.dumps(asdict(self), sort_keys=True, default=lambda number: number.item())

    @property
    def target(self) -> Target:
        return Target(self.rate, self.snr)

    @cached_property
    def bin_samples(self) -> tuple[int, int]:
        """A bin's width as a numerator and a denominator, so that shapes need only integers."""
        width = max(Fraction(self.bin_seconds) * self.sample_rate, 1 / Fraction(_FINEST))
        return width.limit_denominator(_FINEST).as_integer_ratio()

    def build_bank(self, taps: Tensor) -> KernelBank:
        """`taps` are those from `describe_bank`. They are read only the first time."""
        if not self._built:
            self._built.append(self._bank_from(taps))
        return self._built[0]

    @cached_property
    def _built(self) -> list[KernelBank]:
        return []

    def _bank_from(self, taps: Tensor) -> KernelBank:
        if "kind" in self.bank:
            return bank_from_recipe(self.bank, self.sample_rate)
        kernels = taps.cpu().split(self.bank["lengths"])
        return KernelBank(kernels, self.sample_rate, self.bank["centres"])


@lru_cache(maxsize=16)
def read_recipe(text: str) -> Recipe:
    return Recipe(**json.loads(text))


def describe_bank(bank: KernelBank) -> tuple[dict[str, Any], Tensor]:
    """A bank as plain values and its taps. A bank that a formula made needs no taps."""
    if bank._recipe is not None:
        return bank._recipe, bank.kernels[0].new_zeros(0)
    taps = torch.cat(bank.kernels)
    digest = hashlib.sha256(taps.numpy().tobytes()).hexdigest()
    return {"lengths": list(bank.lengths), "centres": list(bank.centres), "digest": digest}, taps


def count_bins(samples: Any, bin_samples: tuple[int, int]) -> Any:
    """The bins of a clip: `bins_needed` for an integer, a symbolic size or a tensor of lengths."""
    numerator, denominator = bin_samples
    return (samples * denominator + numerator - 1) // numerator
