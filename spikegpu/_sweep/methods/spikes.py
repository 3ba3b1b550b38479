"""The spike codec itself: convolve once, threshold many times, decode each code many ways."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from torch import Tensor

from ..._backends import scan_name
from ..._codec import decay
from ..._codec.decoder import decode_rows
from ..._codec.encoder import encode, scan_responses
from ..._codec.responses import Responses
from ..._model.kernels import KernelBank
from ..._model.spikes import Spikes
from ..._model.threshold import Threshold
from ..config.decoder import FunctionDecoder
from ..config.groups import RatioRule, ThresholdRule
from . import Batch, CodedRows, Method, Setting
from ._coded import Coded
from ._spikes import all_decodings, spike_codes, with_decoding
from ._user_decoder import user_decodings

# The spikes of thresholds scanned together are held until decoded, so a large grid goes in parts.
_THRESHOLDS_AT_ONCE = 16


@dataclass(frozen=True)
class SpikeCodec(Method):
    USES = ("kernels", "threshold", "decoder")

    @classmethod
    def run(cls, batch: Batch, settings: Sequence[Setting]) -> CodedRows:
        by_rule: dict[ThresholdRule | RatioRule, list[Setting]] = defaultdict(list)
        for setting in settings:
            by_rule[setting.threshold].append(setting)
        rules = list(by_rule)
        bank = settings[0].kernels.bank(batch.sample_rate)
        bank._cached(("warm", batch.device, batch._scan), lambda: _warm_up(bank, batch))
        if any(setting.decoder.name in ("windowed", "paper") for setting in settings):
            bank._cached(("warm windows", batch.device), lambda: decay.warm_up(_click(bank, batch)))
        start = batch.clock()
        responses = Responses(
            batch.audio, bank, lengths=batch.lengths, memory_budget=batch._memory_budget
        )
        peaks = responses.peaks()
        convolve_s, rms = batch.clock() - start, _rms(batch)
        for first in range(0, len(rules), _THRESHOLDS_AT_ONCE):
            part = rules[first : first + _THRESHOLDS_AT_ONCE]
            start = batch.clock()
            thresholds = [rule.for_clips(rms, peaks, bank) for rule in part]
            codes = scan_responses(
                responses, thresholds, scan=batch._scan, max_rate=part[0].max_rate
            )
            # Each row is charged the whole convolution, as if its setting had run alone.
            encode_s = convolve_s + (batch.clock() - start) / len(part)
            for rule, spikes in zip(part, codes, strict=True):
                yield from _decode(batch, spikes, by_rule[rule], encode_s)


def _warm_up(bank: KernelBank, batch: Batch) -> None:
    """Load compiled code and make the bank's tables now, so that no row is charged for them."""
    decode_rows(_click(bank, batch))


def _click(bank: KernelBank, batch: Batch) -> Spikes:
    click, threshold = batch.audio.new_ones(1), Threshold(1e-3, 1.0, 1.0)
    return encode(click, bank, threshold, scan=batch._scan, max_rate=1e6)


def _rms(batch: Batch) -> Tensor:
    """[rows]. Summed in order, so that a batch's padding does not change the rounding."""
    energies = batch.audio.square().cumsum(1)[:, -1]
    return (energies / energies.new_tensor(batch.lengths)).sqrt()


def _decode(
    batch: Batch, spikes: Spikes, settings: Sequence[Setting], encode_s: float
) -> CodedRows:
    codes = spike_codes(spikes, [encode_s * batch.share(row) for row in range(len(batch))])
    if not batch.rebuild:
        yield from (
            (row, setting, coded) for setting in settings for row, coded in enumerate(codes)
        )
        return
    # Where kernels differ, the table shows the first one's.
    table = spikes.threshold._table(len(batch), len(spikes.bank), "cpu")[..., 0].tolist()
    settings_used = dict(zip(spikes.threshold._settings(), table, strict=True))
    scan = scan_name(batch.device, batch._scan)
    used = [
        {"scan": scan}
        | {
            f"{key}_used": settings_used[key][row]
            for key in ("baseline", "jump")
            if key in settings_used
        }
        for row in range(len(batch))
    ]
    for setting, window, rows in _decodings(batch, spikes, settings):
        for row, decoding in enumerate(rows):
            yield row, setting, with_decoding(codes[row], decoding, window_used=window, **used[row])


def _decodings(
    batch: Batch, spikes: Spikes, settings: Sequence[Setting]
) -> Iterator[tuple[Setting, int | None, list[Coded]]]:
    """Each setting with its window and its rows' reconstructions."""
    ours = [setting for setting in settings if not isinstance(setting.decoder, FunctionDecoder)]
    arguments = [s.decoder.arguments(s.threshold.period * batch.sample_rate) for s in ours]
    for index, rows in all_decodings(batch, spikes, arguments):
        yield ours[index], arguments[index].get("window"), rows
    for setting in settings:
        if isinstance(decoder := setting.decoder, FunctionDecoder):
            yield setting, None, user_decodings(batch, range(len(batch)), spikes, decoder)


METHOD = SpikeCodec
