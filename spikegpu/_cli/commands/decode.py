"""spikegpu decode."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from ..._errors import InputError
from ..._io.audio.decoders import Block
from ..._io.audio.writer import choose_format, write_blocks
from ..._io.spikes.spike_file import SpikeFile
from ..._io.wording import plural
from ..progress import AudioProgress
from ..runner import BaseCommand, FileJob, Report


class Command(BaseCommand):
    """Turns each spike file into audio."""

    # Beside its spike file, take.wav is probably the original.
    makes, makes_beside = ".wav", ".decoded.wav"

    def prepare(self, jobs: list[FileJob]) -> None:
        _ = self.device

    def handle(self, source: Path, output: Path) -> Report:
        arguments, file = self.arguments, SpikeFile(source)
        sample_rate, channels = file.header.sample_rate, file.header.rows
        samples = max(file.lengths)
        if not samples:
            raise InputError(f"{source} has no samples")
        _, bits = choose_format(output, sample_rate, channels, samples, arguments.bits)
        device = str(self.device)
        blocks = decoded_blocks(file, device, arguments.quiet, arguments.refine)
        peak, clipped = write_blocks(
            blocks, output, sample_rate, channels, samples, bits=bits, overwrite=arguments.overwrite
        )
        return {
            "sample_rate": sample_rate,
            "channels": channels,
            "samples": samples,
            "seconds": samples / sample_rate,
            "bits": bits,
            "peak": peak,
            "clipped": clipped,
            "device": device,
        }

    def describe(self, report: Report) -> str:
        depth = "32-bit float" if report["bits"] == 32 else f"{report['bits']}-bit"
        return (
            f"{report['output']}: {report['seconds']:.2f} s, "
            f"{plural(report['channels'], 'channel')}, {report['sample_rate']} Hz, {depth}; "
            f"peak {report['peak']:.3g}; on {report['device']}"
        )


def decoded_blocks(
    file: SpikeFile, device: str, quiet: bool, refine: bool = False
) -> Iterator[Block]:
    """A spike file's audio as [channels, n] blocks, under a progress bar."""
    from ..._presets.recording import decode_recording

    done = 0
    with closing(AudioProgress(max(file.lengths), file.header.sample_rate, quiet)) as bar:
        bar("decoding", 0)
        for block in decode_recording(file.stream(), device=device, refine=refine):
            done += block.shape[-1]
            bar("decoding", done)
            yield block.reshape(file.header.rows, block.shape[-1]).cpu().numpy()
