"""The spike codec itself: convolve once, threshold many times, decode each code many ways."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch

from ..._backends.scans import scan_name
from ..._codec.decoder import decode_rows
from ..._codec.encoder import encode, scan_responses
from ..._codec.responses import Responses
from ..._metrics.snr import snr_db
from ..._model.kernels import KernelBank
from ..._model.spikes import Spikes
from ..._model.threshold import Threshold
from ..groups import ThresholdRule
from . import Batch, Method, Outcome, Setting

# The spikes of thresholds scanned together are held until decoded, so a large grid goes in parts.
_THRESHOLDS_AT_ONCE = 16


@dataclass(frozen=True)
class SpikeCodec(Method):
    USES = ("kernels", "threshold", "decoder")

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> Iterator[Outcome]:
        by_rule: dict[ThresholdRule, list[Setting]] = defaultdict(list)
        for setting in settings:
            by_rule[setting.threshold].append(setting)
        rules = list(by_rule)
        bank = settings[0].kernels.bank(batch.sample_rate)
        bank._cached(("warm", batch.device, batch.scan), lambda: _warm_up(bank, batch))
        start = batch.clock()
        responses = Responses(
            batch.audio, bank, lengths=batch.lengths, memory_budget=batch.memory_budget
        )
        peaks = responses.peaks()
        convolve_s, rms = batch.clock() - start, batch.rms()
        for first in range(0, len(rules), _THRESHOLDS_AT_ONCE):
            part = rules[first : first + _THRESHOLDS_AT_ONCE]
            start = batch.clock()
            thresholds = [rule.for_clips(rms, peaks) for rule in part]
            codes = scan_responses(
                responses, thresholds, scan=batch.scan, max_rate=part[0].max_rate
            )
            # Each row is charged the whole convolution, as if its setting had run alone.
            encode_s = convolve_s + (batch.clock() - start) / len(part)
            for rule, spikes in zip(part, codes, strict=True):
                yield from _decode(batch, spikes, by_rule[rule], encode_s)


def _warm_up(bank: KernelBank, batch: Batch) -> None:
    """Load compiled code and make the bank's tables now, so that no row is charged for them."""
    click = batch.audio.new_ones(1)
    decode_rows(encode(click, bank, Threshold(1e-3, 1.0, 1.0), scan=batch.scan, max_rate=1e6))


def _decode(
    batch: Batch, spikes: Spikes, settings: Sequence[Setting], encode_s: float
) -> Iterator[Outcome]:
    counts = spikes.counts.tolist()
    baselines, jumps, _ = spikes.threshold._table(len(batch), 1, torch.device("cpu"))[
        ..., 0
    ].tolist()
    scan = scan_name(batch.device, batch.scan)
    for setting in settings:
        arguments = setting.decoder.arguments(setting.threshold.refractory * batch.sample_rate)
        start = batch.clock()
        decoded = decode_rows(spikes, **arguments)
        decode_s = batch.clock() - start
        for row, snr in enumerate(snr_db(batch.audio, decoded.audio).tolist()):
            values: dict[str, Any] = {
                "n_kernels": len(spikes.bank),
                "n_spikes": counts[row],
                "baseline_used": baselines[row],
                "jump_used": jumps[row],
                "window_used": arguments.get("window"),
                "scan": scan,
                "encode_s": encode_s * batch.share(row),
            }
            if decoded.errors[row] is None:
                values["snr_db"] = snr
                values["ridge_used"] = decoded.ridges[row]
                values["decode_s"] = decode_s * (counts[row] + 1) / (sum(counts) + len(batch))
            yield Outcome(row, setting, values, decoded.errors[row])


METHOD = SpikeCodec
