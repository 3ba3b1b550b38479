"""spikegpu info. It needs no torch."""

from pathlib import Path

from ..._io.spikes.header import RULES, ThresholdValue
from ..._io.spikes.spike_file import SpikeFile
from ..._io.wording import plural
from ..runner import BaseCommand, Report


class Command(BaseCommand):
    """Checks and describes each spike file."""

    def handle(self, source: Path, output: None) -> Report:
        return facts(SpikeFile(source))

    def describe(self, report: Report) -> str:
        if self.is_batch():
            return f"{report['input']}: {one_line(report)}"
        lines = {
            "audio": _audio(report),
            "spikes": f"{report['n_spikes']:,} ({report['spike_rate']:.4f} a sample)",
            "bank": f"{report['bank']}, {plural(report['n_kernels'], 'kernel')}",
            "rule": _rule(report),
            "times": "compact" if report["compact"] else "plain",
            "size": _size(report),
        }
        return "\n".join([report["input"], *(f"  {k:<7} {v}" for k, v in lines.items())])


def facts(file: SpikeFile) -> Report:
    header, samples = file.header, max(file.lengths)
    seconds = samples / header.sample_rate
    settings = zip(RULES[header.rule], map(_single, header.settings), strict=False)
    return {
        "n_spikes": file.n_spikes,
        "spike_rate": file.n_spikes / max(sum(file.lengths), 1),
        "sample_rate": header.sample_rate,
        "channels": header.rows,
        "samples": samples,
        "seconds": seconds,
        "n_kernels": header.n_kernels,
        "bank": header.bank["kind"] if isinstance(header.bank, dict) else "taps",
        "rule": header.rule,
        # Scripts read the additive rule's keys from any file.
        **dict.fromkeys(RULES["additive"]),
        **dict(settings),
        "compact": header.steps is not None,
        "bytes": file.size,
        "bits_per_spike": 8 * file.size / file.n_spikes if file.n_spikes else None,
        "bits_per_second": 8 * file.size / seconds if seconds else None,
        "format_version": file.version,
    }


def one_line(report: Report) -> str:
    return (
        f"{_audio(report)}; {plural(report['n_spikes'], 'spike')} "
        f"(rate {report['spike_rate']:.4f}); {_size(report)}"
    )


def _single(setting: ThresholdValue) -> float | None:
    """The value, unless it differs between kernels or channels."""
    first = float(setting.values.flat[0])
    return None if setting.over_centres or (setting.values != first).any() else first


def _rule(report: Report) -> str:
    return f"{report['rule']}, with a slow load" if "slow_share" in report else str(report["rule"])


def _audio(report: Report) -> str:
    channels = plural(report["channels"], "channel")
    return f"{report['seconds']:.2f} s, {channels}, {report['sample_rate']} Hz"


def _size(report: Report) -> str:
    size = f"{report['bytes']:,} bytes"
    if report["bits_per_spike"] and report["bits_per_second"]:
        kilobits = report["bits_per_second"] / 1000
        size += f" ({report['bits_per_spike']:.1f} bits a spike, {kilobits:,.1f} kbit/s)"
    return size
