"""`method=lean` and `method=paper`: a preset at a requested rate or SNR, with optional damage."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..._checks import finite, positive
from ..._codec.decoder import decode_rows
from ..._codec.responses import Responses
from ..._errors import InputError
from ..._io.spike_file import stored_bytes
from ..._metrics.snr import snr_db
from ..._model.kernels import KernelBank
from ..._model.spikes import Spikes
from ..._presets.presets import Target
from ..._presets.signals import Clips
from ..._presets.targets import checked_target, find_code, find_codes
from . import Batch, Method, Outcome, Setting

# A row's code, and why it is off target if it is.
_Coded = tuple[Spikes, str | None]


@dataclass(frozen=True)
class Preset(Method):
    rate: float | None = None
    snr: float | None = None
    compact: bool = False
    input_snr: float | None = None
    jitter: float = 0.0
    lost: float = 0.0
    expected_jitter: float | None = None
    ridge: float | None = None

    USES = ("kernels",)

    def check(self) -> None:
        if self.rate is not None and self.snr is not None:
            raise InputError("rate and snr are both set; leave one of them null")
        self.target()
        if self.input_snr is not None:
            finite("input_snr", self.input_snr)
        for key in ("jitter", "lost", "expected_jitter", "ridge"):
            positive(key, getattr(self, key) or 0.0, or_zero=True)
        if self.lost > 1:
            raise InputError(f"lost is a share of the spikes, from 0 to 1; got {self.lost}")

    def target(self) -> Target:
        return checked_target(self.name.split("_")[0], self.rate, self.snr)

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        bank, preset = settings[0].kernels.bank(batch.sample_rate), settings[0].method.name
        groups: dict[Any, dict[Target, list[Setting]]] = defaultdict(lambda: defaultdict(list))
        for setting in settings:
            method = setting.method
            groups[method.input_snr, method.compact][method.target()].append(setting)
        for (input_snr, compact), by_target in groups.items():
            start = batch.clock()
            encode = _compact_codes if compact else _plain_codes
            clips = [_noisy(batch, row, input_snr) for row in range(len(batch))]
            codes = list(encode(batch, clips, bank, preset.split("_")[0], list(by_target)))
            # The targets share their work, so each is charged an equal part.
            encode_s = (batch.clock() - start) / len(by_target)
            for rows, users in zip(codes, by_target.values(), strict=True):
                for row, coded in enumerate(rows):
                    for setting in users:
                        yield _measure(batch, row, coded, setting, encode_s * batch.share(row))


def _signal(batch: Batch, clips: list[Tensor], bank: KernelBank) -> Clips:
    return Clips(Responses(clips, bank, memory_budget=batch.memory_budget), batch.scan)


def _plain_codes(
    batch: Batch, clips: list[Tensor], bank: KernelBank, preset: str, targets: list[Target]
) -> Iterator[list[_Coded]]:
    for code in find_codes(_signal(batch, clips, bank), preset, targets):
        spikes = code.spikes()
        yield [(spikes.row(row), miss) for row, miss in enumerate(code.misses)]


def _compact_codes(
    batch: Batch, clips: list[Tensor], bank: KernelBank, preset: str, targets: list[Target]
) -> Iterator[list[_Coded]]:
    """Clip by clip, since the rows of one code share a time grid."""
    found: list[list[_Coded]] = [[] for _ in targets]
    for clip in clips:
        signal = _signal(batch, [clip], bank)
        for rows, target in zip(found, targets, strict=True):
            code = find_code(signal, preset, target, compact=True)
            rows.append((code.spikes().row(0), code.misses[0]))
    return iter(found)


def _random(batch: Batch, row: int, purpose: str) -> torch.Generator:
    return torch.Generator("cpu").manual_seed(batch.seed(row, purpose))


def _noisy(batch: Batch, row: int, input_snr: float | None) -> Tensor:
    clip = batch.clip(row)
    if input_snr is None:
        return clip
    random = _random(batch, row, "noise")
    noise = torch.randn(len(clip), generator=random, dtype=clip.dtype, device="cpu").to(clip.device)
    return clip + noise * (clip.norm() / noise.norm() * 10 ** (-input_snr / 20))


def _damaged(spikes: Spikes, method: Preset, random: torch.Generator) -> Spikes:
    errors = torch.randn(len(spikes), generator=random, dtype=torch.float64, device="cpu")
    draws = torch.rand(len(spikes), generator=random, device="cpu")
    moved = replace(spikes, times=spikes.times + method.jitter * errors.to(spikes.times.device))
    return moved._take((draws >= method.lost).to(spikes.times.device))


def _measure(batch: Batch, row: int, coded: _Coded, setting: Setting, encode_s: float) -> Outcome:
    (spikes, miss), method = coded, setting.method
    values: dict[str, Any] = {
        "n_kernels": len(spikes.bank),
        "n_spikes": len(spikes),
        "bits_per_second": 8 * stored_bytes(spikes) * batch.sample_rate / batch.lengths[row],
        "missed": miss or "",
        "encode_s": encode_s,
    }
    received = _damaged(spikes, method, _random(batch, row, "damage"))
    told = method.jitter if method.expected_jitter is None else method.expected_jitter
    start = batch.clock()
    decoded = decode_rows(received, jitter=told, ridge=method.ridge)
    if decoded.errors[0] is None:
        values["decode_s"] = batch.clock() - start
        values["snr_db"] = float(snr_db(batch.clip(row), decoded.audio[0]))
        values["ridge_used"] = decoded.ridges[0]
    return Outcome(row, setting, values, decoded.errors[0])
