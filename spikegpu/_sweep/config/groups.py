"""The config groups that describe the spike codec: kernels and threshold."""

import hashlib
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import torch
from torch import Tensor

from ..._checks import finite, one_of, positive, whole
from ..._errors import InputError
from ..._io.spikes.bank_file import load_bank
from ..._model.gammatone import gammatone_bank
from ..._model.kernels import KernelBank
from ..._model.recipes import bank_from_recipe
from ..._model.rounding import frequencies
from ..._model.threshold import SLOW_LEAK, RatioThreshold, Rule, Threshold
from ..._presets.cochlea import TOP, cochlea_bank, wants_sharp
from ..._presets.family import Target
from ..._presets.paper import paper_bank, paper_baselines
from ..._presets.presets import preset_bank
from .schema import Schema, added


@dataclass(frozen=True)
class Kernels(Schema):
    """A source of kernel banks."""

    name: str = "paper"

    def bank(self, sample_rate: int) -> KernelBank:
        """The bank for audio at this rate. Recent banks are shared, and so are their tables."""
        return _bank(self, sample_rate, self.content())

    def bank_for(self, sample_rate: int, target: Target) -> KernelBank:
        """The bank for a preset that is asked for this target."""
        return self.bank(sample_rate)

    def content(self) -> str | None:
        """A digest of what the bank depends on besides this config."""
        return None

    def _make(self, sample_rate: int) -> KernelBank:
        raise NotImplementedError


@lru_cache(maxsize=4)
def _bank(kernels: Kernels, sample_rate: int, content: str | None) -> KernelBank:
    return kernels._make(sample_rate)


@dataclass(frozen=True)
class PaperKernels(Kernels):
    n_centres: int = 50

    def check(self) -> None:
        whole("n_centres", self.n_centres)

    def _make(self, sample_rate: int) -> KernelBank:
        return paper_bank(sample_rate, self.n_centres)


@dataclass(frozen=True)
class LeanKernels(Kernels):
    def content(self) -> str:
        # Stored rows may come from the earlier bank of this name.
        return "lean2"

    def _make(self, sample_rate: int) -> KernelBank:
        return preset_bank("lean", sample_rate)


@dataclass(frozen=True)
class CochleaKernels(Kernels):
    """With `sharp` left null, a preset's target chooses."""

    top: float = TOP
    sharp: bool | None = None

    def check(self) -> None:
        positive("top", self.top)

    def bank_for(self, sample_rate: int, target: Target) -> KernelBank:
        sharp = wants_sharp(target, sample_rate) if self.sharp is None else self.sharp
        return replace(self, sharp=sharp).bank(sample_rate)

    def _make(self, sample_rate: int) -> KernelBank:
        return cochlea_bank(sample_rate, self.top, sharp=bool(self.sharp))


@dataclass(frozen=True)
class SignalKernels(Kernels):
    def _make(self, sample_rate: int) -> KernelBank:
        return bank_from_recipe({"kind": "signal"}, sample_rate)


@dataclass(frozen=True)
class GammatoneKernels(Kernels):
    """The arguments of `gammatone_bank`."""

    n_kernels: int = 50
    low: float = 30.0
    high: float = 20_000.0
    spacing: str = "erb"
    order: int = 4
    bandwidth: str = "erb"
    bandwidth_scale: float = 1.0
    time_constants: float = 16.0
    cycles: float | None = None

    def check(self) -> None:
        whole("n_kernels", self.n_kernels)
        whole("order", self.order)
        for key in ("low", "high", "bandwidth_scale", "time_constants"):
            positive(key, getattr(self, key))
        if self.cycles is not None:
            positive("cycles", self.cycles)
        if self.low >= self.high:
            raise InputError(f"low ({self.low:g} Hz) must be below high ({self.high:g} Hz)")
        one_of("spacing", self.spacing, ("erb", "log", "linear"))
        one_of("bandwidth", self.bandwidth, ("erb", "paper"))

    def _make(self, sample_rate: int) -> KernelBank:
        arguments = {key: value for key, value in asdict(self).items() if key != "name"}
        return gammatone_bank(sample_rate=sample_rate, **arguments)


@dataclass(frozen=True)
class FileKernels(Kernels):
    """A bank that `save_bank` wrote."""

    path: str = ""

    def check(self) -> None:
        if not Path(self.path).expanduser().is_file():
            raise InputError(f"path: there is no file {self.path!r}")
        try:
            load_bank(Path(self.path).expanduser())
        except InputError as error:
            raise InputError(f"path: {error}") from None

    def content(self) -> str:
        return hashlib.sha256(Path(self.path).expanduser().read_bytes()).hexdigest()[:16]

    def _make(self, sample_rate: int) -> KernelBank:
        bank = load_bank(Path(self.path).expanduser())
        if bank.sample_rate != sample_rate:
            raise InputError(
                f"the bank in {self.path} is for {bank.sample_rate} Hz and the audio is at "
                f"{sample_rate} Hz; set data.sample_rate={bank.sample_rate}"
            )
        return bank


KERNELS: dict[str, type[Kernels]] = {
    "paper": PaperKernels,
    "lean": LeanKernels,
    "cochlea": CochleaKernels,
    "signal": SignalKernels,
    "gammatone": GammatoneKernels,
    "file": FileKernels,
}


@dataclass(frozen=True)
class Thresholds(Schema):
    """A source of each clip's threshold."""

    name: str = "paper"
    baseline: float = 1.05e-3

    @property
    def period(self) -> float:
        """The seconds over which the threshold recovers from a spike."""
        raise NotImplementedError

    def for_clips(self, rms: Tensor, peaks: Tensor, bank: KernelBank) -> Rule:
        """From each clip's RMS and peak response: both [rows]."""
        raise NotImplementedError

    def _scales(self, rms: Tensor) -> Tensor:
        is_relative = self.name.endswith("rms")
        return (torch.where(rms > 0, rms, 1.0) if is_relative else torch.ones_like(rms))[:, None]


@dataclass(frozen=True)
class ThresholdRule(Thresholds):
    """A threshold whose baseline and jump are both multiplied by one factor for each clip.

    `name` picks the factor: "paper" (1, 0.1, 0.01, ... until the baseline is at most 1/100 of
    the peak response), "rms" (the clip's RMS) or "absolute" (1).
    """

    jump: float = 0.105
    refractory: float = 0.009
    max_rate: float = 4.0

    def check(self) -> None:
        for key in ("baseline", "jump", "refractory", "max_rate"):
            positive(key, getattr(self, key))

    @property
    def period(self) -> float:
        return self.refractory

    def for_clips(self, rms: Tensor, peaks: Tensor, bank: KernelBank) -> Threshold:
        if self.name == "paper":
            baselines = paper_baselines(peaks, self.baseline)
            return Threshold(baselines, baselines * (self.jump / self.baseline), self.refractory)
        scales = self._scales(rms)
        return Threshold(self.baseline * scales, self.jump * scales, self.refractory)


@dataclass(frozen=True)
class RatioRule(Thresholds):
    """A `RatioThreshold`. With the name "ratio_rms", the baseline is a multiple of the clip's RMS.

    `baseline` holds at 1 kHz, and changes by `tilt_db` for each octave of a kernel's centre.
    """

    name: str = "ratio"
    tilt_db: float = 0.0
    step_db: float = 6.0
    leak: float = 0.02
    slow_share: float = added(0.0)
    slow_leak: float = added(SLOW_LEAK)
    slow_start: float = added(0.0)
    max_rate: float = 4.0

    def check(self) -> None:
        for key in ("baseline", "step_db", "leak", "slow_leak", "max_rate"):
            positive(key, getattr(self, key))
        self._threshold(self.baseline)
        finite("tilt_db", self.tilt_db)

    @property
    def period(self) -> float:
        return self.leak

    def for_clips(self, rms: Tensor, peaks: Tensor, bank: KernelBank) -> RatioThreshold:
        baselines = self.baseline * self._scales(rms)
        if self.tilt_db:
            octaves = (rms.new_tensor(frequencies(bank)) / 1000).log2()
            baselines = baselines * 10 ** (self.tilt_db * octaves / 20)
        return self._threshold(baselines)

    def _threshold(self, baselines: float | Tensor) -> RatioThreshold:
        slow = self.slow_share, self.slow_leak, self.slow_start
        return RatioThreshold(baselines, self.step_db, self.leak, *slow)


THRESHOLDS: dict[str, type[Thresholds]] = {
    **dict.fromkeys(("paper", "rms", "absolute"), ThresholdRule),
    **dict.fromkeys(("ratio", "ratio_rms"), RatioRule),
}
