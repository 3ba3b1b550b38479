"""What the presets' methods share: coding at a requested rate or SNR, with optional damage."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..._checks import finite, positive
from ..._codec.decoder import Decoded
from ..._codec.responses import Responses
from ..._errors import InputError
from ..._io.spikes.spike_file import stored_bytes
from ..._model.kernels import KernelBank
from ..._model.spikes import Spikes
from ..._presets.family import Target
from ..._presets.presets import family_of
from ..._presets.signals import Clips
from ..._presets.targets import checked_target, find_code
from ..config.decoder import Decoder, FunctionDecoder
from ..config.schema import keys_of
from . import Batch, CodedRows, Method, Setting
from ._coded import Coded
from ._slow import announce_decoding
from ._spikes import decodings, spike_codes, timed_rows, with_decoding
from ._user_decoder import user_decodings

# Settings that differ only in these keys share one family of codes.
_TARGETS = {"rate": None, "snr": None}
_DAMAGE = {"jitter": 0.0, "lost": 0.0, "expected_jitter": None, "ridge": None}

_Users = dict["Preset", dict[Target, list[Setting]]]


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

    @property
    def preset(self) -> str:
        return self.name.split("_")[0]

    def target(self) -> Target:
        return checked_target(self.preset, self.rate, self.snr)

    def options(self) -> dict[str, Any]:
        """The keys that a subclass adds, which are its preset's own options."""
        shared = keys_of(Preset)
        return {key: value for key, value in self._values().items() if key not in shared}

    def _groups(self, decoders: Sequence[Decoder]) -> tuple[str, ...]:
        """Its stored rows name no decoder, so it takes that group only for a newer decoder."""
        if not any(
            each.name == "refined" or isinstance(each, FunctionDecoder) for each in decoders
        ):
            return self.USES
        if any(each.name == "paper" for each in decoders):
            raise InputError(
                "decoder=paper goes by threshold.refractory, so it needs method=spikes"
            )
        return (*self.USES, "decoder")

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        groups: dict[tuple[KernelBank, float | None, bool], _Users] = defaultdict(dict)
        for setting in settings:
            method, target = setting.method, setting.method.target()
            bank = setting.kernels.bank_for(batch.sample_rate, target)
            users = groups[bank, method.input_snr, method.compact]
            by_target = users.setdefault(replace(method, **_TARGETS, **_DAMAGE), {})
            by_target.setdefault(target, []).append(setting)
        for (bank, input_snr, compact), users in groups.items():
            rows = list(range(len(batch)))
            # The rows of one compact code would share a time grid.
            for part in [[row] for row in rows] if compact else [rows]:
                yield from cls._run(batch, part, bank, input_snr, users)

    @staticmethod
    def _run(
        batch: Batch, rows: list[int], bank: KernelBank, input_snr: float | None, users: _Users
    ) -> CodedRows:
        """Code these rows for all the settings that can share one convolution of them."""
        start = batch.clock()
        wanted = [(method, target) for method, targets in users.items() for target in targets]
        (method, target), *others = wanted
        once = not others and family_of(method.preset).scans_once(target, **method.options())
        signal = _Searched(batch, [_noisy(batch, row, input_snr) for row in rows], bank, not once)
        found = []
        for method, by_target in users.items():
            options = method.options()
            for target, settings in by_target.items():
                code = find_code(signal, method.preset, target, compact=method.compact, **options)
                spikes = code.spikes()
                found.append((spikes, code.misses, signal.take_decodings(spikes), settings))
        # The codes share their work, so each is charged an equal part.
        per_sample = (batch.clock() - start) / len(found) / sum(signal.lengths)
        for spikes, misses, known, settings in found:
            codes = spike_codes(spikes, [per_sample * length for length in signal.lengths])
            sizes = list(_bit_rates(spikes)) if batch.rebuild else []
            for setting in settings:
                if not batch.rebuild:
                    received = spike_codes(
                        _damaged(batch, rows, spikes, setting.method), [c.encode_s for c in codes]
                    )
                    yield from ((row, setting, c) for row, c in zip(rows, received, strict=True))
                    continue
                for at, decoding in enumerate(_decode(batch, rows, spikes, setting, known)):
                    columns = {"bits_per_second": sizes[at], "missed": misses[at] or ""}
                    yield rows[at], setting, with_decoding(codes[at], decoding, **columns)


class _Searched(Clips):
    """Keeps what an SNR search decodes, because one of its trials is the code that it finds."""

    def __init__(self, batch: Batch, clips: list[Tensor], bank: KernelBank, keep: bool) -> None:
        responses = Responses(clips, bank, memory_budget=batch._memory_budget, keep=keep)
        super().__init__(responses, batch._scan)
        self._batch = batch
        self._trials: list[tuple[Spikes, list[Coded]]] = []

    def decode(self, spikes: Spikes) -> Decoded:
        announce_decoding(spikes)
        start = self._batch.clock()
        decoded = super().decode(spikes)
        if self._batch.rebuild and not self.is_long:
            self._trials.append((spikes, timed_rows(spikes, decoded, self._batch.clock() - start)))
        return decoded

    def take_decodings(self, spikes: Spikes) -> dict[int, Coded]:
        """Those of the rows of `spikes` that have been decoded since the last call."""
        trials, self._trials, known = self._trials, [], {}
        for row in range(len(self.lengths)) if trials else ():
            ours = spikes.row(row)
            for tried, decoded in reversed(trials):
                if _same(ours, tried.row(row)):
                    known[row] = replace(decoded[row], audio=_copy(decoded[row].audio))
                    break
        return known


def _same(one: Spikes, other: Spikes) -> bool:
    return (
        one.time_steps == other.time_steps
        and torch.equal(one.times, other.times)
        and torch.equal(one.kernels, other.kernels)
    )


def _copy(audio: Tensor | None) -> Tensor | None:
    """A view would keep its whole trial's audio alive."""
    return None if audio is None else audio.clone()


def _bit_rates(spikes: Spikes) -> Iterator[float]:
    for row, length in enumerate(spikes.lengths):
        yield 8 * stored_bytes(spikes.row(row)) * spikes.sample_rate / length


def _decode(
    batch: Batch, rows: list[int], spikes: Spikes, setting: Setting, known: dict[int, Coded]
) -> list[Coded]:
    """Each row's reconstruction. Those in `known` were made with no damage, and by default."""
    method, decoder = setting.method, setting.decoder
    if decoder != Decoder() or any(getattr(method, key) != v for key, v in _DAMAGE.items()):
        known, spikes = {}, _damaged(batch, rows, spikes, method)
    if isinstance(decoder, FunctionDecoder):
        return user_decodings(batch, rows, spikes, decoder)
    if len(known) == len(rows):
        return [known[at] for at in range(len(rows))]
    if known:
        spikes = spikes._take(~torch.isin(spikes.rows, spikes.rows.new_tensor(list(known))))
    told = method.jitter if method.expected_jitter is None else method.expected_jitter
    ridge = decoder.ridge if method.ridge is None else method.ridge
    arguments = decoder.arguments() | {"jitter": told, "ridge": ridge}
    fresh = decodings(batch, spikes, **arguments)
    return [known.get(at, decoding) for at, decoding in enumerate(fresh)]


def _random(batch: Batch, row: int, purpose: str) -> torch.Generator:
    return torch.Generator("cpu").manual_seed(batch.seed(row, purpose))


def _noisy(batch: Batch, row: int, input_snr: float | None) -> Tensor:
    clip = batch.clip(row)
    if input_snr is None:
        return clip
    random = _random(batch, row, "noise")
    noise = torch.randn(len(clip), generator=random, dtype=clip.dtype, device="cpu").to(clip.device)
    return clip + noise * (clip.norm() / noise.norm() * 10 ** (-input_snr / 20))


def _damaged(batch: Batch, rows: list[int], spikes: Spikes, method: Preset) -> Spikes:
    if not method.jitter and not method.lost:
        return spikes
    errors, draws, device = [], [], spikes.times.device
    for row, count in zip(rows, spikes.counts.tolist(), strict=True):
        random = _random(batch, row, "damage")
        errors.append(torch.randn(count, generator=random, dtype=torch.float64, device="cpu"))
        draws.append(torch.rand(count, generator=random, dtype=torch.float32, device="cpu"))
    moved = replace(spikes, times=spikes.times + method.jitter * torch.cat(errors).to(device))
    return moved._take((torch.cat(draws) >= method.lost).to(device))
