"""The command line's grammar. It imports nothing heavy, so that --help answers at once."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from .. import __version__
from .._presets import PRESETS

# The flags that go to the preset itself, under the same names.
PRESET_OPTIONS: tuple[str, ...] = (
    *("look_ahead", "level", "adapt"),
    *("floor_db", "step_db", "leak", "slow_share", "slow_leak"),
)
_EXIT_CODES = """exit codes:
  0    done
  1    an input or output failed
  2    the command line is wrong
  3    --rate or --snr was out of reach; the closest code was kept
  130  interrupted by Ctrl-C; any other signal gives 128 plus its number"""
_FOLDER = "a folder that is searched for them at any depth, without hidden files"
_ENCODE_NOTES = (
    "In a folder, a file that fails does not stop the others. The audio is never resampled. A "
    "--bank of another sample rate has its kernels resampled, and any above the Nyquist frequency "
    "are left out with a warning. There is also a warning for a recording that gives no spikes, "
    "or that has a twentieth or more of its energy outside the kernels' band."
)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spikegpu",
        description="Sound to spikes and back. For parameter sweeps, see spikegpu-run.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"spikegpu {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    encode = _command(commands, "encode", "turn audio into a spike file", "an audio file")
    encode.epilog = _ENCODE_NOTES
    _output(encode, "spike file (default: IN with the extension .spikes)")
    _code_options(encode)
    _signal_options(encode)
    _device(encode)
    _data_options(encode)

    decode = _command(commands, "decode", "turn a spike file into audio", "a spike file")
    decode.epilog = (
        "Decoded audio can pass full scale. A float WAV keeps those peaks. An integer file clips "
        "them, with a warning that counts the samples."
    )
    _output(decode, ".wav, .flac or .aiff file (default: IN with the extension .decoded.wav)")
    decode.add_argument(
        "--bits",
        type=int,
        choices=(16, 24, 32),
        help="16 or 24 for integers, 32 for floats (default: 32 for WAV, otherwise 24)",
    )
    decode.add_argument(
        "--refine",
        action="store_true",
        help="use our decoder with a prior: more sound from the same spikes, in more time",
    )
    _device(decode)

    _command(commands, "info", "verify a spike file's checksums, and describe it", "a spike file")

    summary = "draw waveform, raster, and spectrograms before and after"
    plot = _command(commands, "plot", summary, "a spike file, an audio file")
    plot.epilog = (
        "Given audio, it encodes the excerpt with the defaults of encode. Given a spike file, it "
        "decodes from the beginning, so a late --start takes longer."
    )
    _output(plot, ".png, .pdf or .svg file (default: IN with the extension .png)")
    add = plot.add_argument
    what = "the recording, or folder, that the spikes were made from; adds the error and the SNR"
    add("--audio", metavar="PATH", help=what)
    what = "where the excerpt starts, in seconds (default: 0)"
    add("--start", type=_number(float, 0), default=0.0, metavar="S", help=what)
    add(
        "--seconds",
        type=_POSITIVE,
        default=10.0,
        metavar="S",
        help="how many seconds to draw (default: 10)",
    )
    what = "the channel to draw, counted from 0 (default: 0)"
    add("--channel", type=_number(int, 0), default=0, metavar="N", help=what)
    _signal_options(plot)
    _device(plot)

    summary = "gather spike files into one file for spiking-network tools"
    export = _command(commands, "export", summary, "a spike file")
    export.epilog = (
        "Each channel of each file is one item. The whole data set is written, or nothing is. No "
        "export carries the bank or the threshold, so keep the spike files for decoding."
    )
    _output(export, ".h5 file for shd, .nir for nir, .npz for the others", per_file=False)
    export.add_argument(
        "--format",
        choices=("shd", "events", "binned", "nir"),
        default="shd",
        help="Heidelberg HDF5 (default), Tonic event arrays, counts as [time, batch, kernels], "
        "or the EventData of NIR, which needs spikegpu[nir]",
    )
    export.add_argument(
        "--bin-seconds",
        type=_POSITIVE,
        metavar="S",
        help="bin width for --format binned (default: 0.001); for nir, the step at which NIR will "
        "bin the events (default: any that divides 0.1)",
    )
    export.add_argument(
        "--unit-order",
        choices=("frequency", "bank"),
        help="number the units from the lowest centre, or as the bank does (the default)",
    )
    _data_options(export)

    summary = "write a sweep's report.html again, from its results"
    report = _command(commands, "report", summary, None)
    what = "the folder of a finished, running or killed sweep, or a results.csv"
    report.add_argument("input", metavar="OUT", type=_path, help=what)
    what = "the .html file to write or replace (default: report.html in the results folder)"
    report.add_argument("-o", "--output", metavar="PATH", type=_path, help=what)

    summary = "check that this machine's fast paths agree with their definitions"
    check = _command(commands, "check", summary, None)
    check.epilog = (
        "It also lists the installed versions, and says how to mend a torchaudio that does not "
        "import. The exit code is 1 if a fast path disagrees."
    )
    what = "an audio file to use in place of the bundled clips"
    check.add_argument("input", metavar="IN", type=_path, nargs="?", help=what)
    _device(check)
    return parser


def _command(commands: Any, name: str, summary: str, takes: str | None) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    if takes is not None:
        parser.add_argument("input", metavar="IN", type=_path, help=f"{takes}, or {_FOLDER}")
    parser.add_argument("--json", action="store_true", help="report as JSON on standard output")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    parser.set_defaults(overwrite=False, skip_existing=False, usage_error=parser.error)
    return parser


def _output(parser: argparse.ArgumentParser, what: str, *, per_file: bool = True) -> None:
    if per_file:
        what += "; if IN is a folder, a folder that mirrors it"
    parser.add_argument(
        "-o", "--output", metavar="OUT", type=_path, required=not per_file, help=what
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "-f",
        "--overwrite",
        "--force",
        action="store_true",
        help="replace outputs that exist, which are otherwise an error",
    )
    if per_file:
        existing.add_argument(
            "--skip-existing",
            action="store_true",
            help="pass over outputs that exist, whatever made them; this resumes a folder",
        )


def _code_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--preset",
        choices=tuple(PRESETS),
        default="lean",
        help="the kernels and threshold: lean (default) for the waveform, cochlea for a network, "
        "or paper; with no --rate or --snr, lean aims at 20 dB",
    )
    target = parser.add_mutually_exclusive_group()
    target.add_argument(
        "--rate", type=_POSITIVE, metavar="R", help="aim for R spikes per audio sample, such as 0.1"
    )
    target.add_argument(
        "--snr", type=_POSITIVE, metavar="DB", help="aim for this SNR with few spikes"
    )
    add("--compact", action="store_true", help="round and entropy-code the times: a smaller file")
    add(
        "--look-ahead",
        type=_POSITIVE,
        metavar="S",
        help="for lean: encode online, with no spike depending on audio more than this much later",
    )
    add(
        "--level",
        action="store_const",
        const=True,
        help="for cochlea: move the threshold with each recording's peak, for very quiet ones",
    )
    add(
        "--adapt",
        action="store_const",
        const=True,
        help="for cochlea: take the settings tuned in noise, whose thresholds settle on the "
        "background; each of the five flags below replaces one of them",
    )
    for flag, kind, unit, what in (
        ("--floor-db", _number(float), "DB", "the quietest tone that fires, in dBFS"),
        ("--step-db", _POSITIVE, "DB", "how far a spike raises the threshold"),
        ("--leak", _POSITIVE, "S", "seconds over which the threshold recovers"),
        ("--slow-share", _number(float, 0), "X", "the part of a step that leaks slowly, 0 to 1"),
        ("--slow-leak", _POSITIVE, "S", "seconds over which that part recovers"),
    ):
        add(flag, type=kind, metavar=unit, help=f"for cochlea: {what}")


def _signal_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--bank",
        metavar="FILE",
        type=_path,
        help="a saved bank in place of the preset's kernels; signal, for kernels that also "
        "code offsets and slow drift; or lean1, for lean's earlier, shorter kernels",
    )
    add(
        "--sample-rate",
        type=_number(int, 1),
        metavar="HZ",
        help="the rate of .npy and CSV signals, which do not state one; with it, a folder's search "
        "finds them too",
    )
    add(
        "--columns",
        type=lambda text: text.split(","),
        metavar="A,B",
        help="the columns of those signals, by name or by number from 0 (default: all that "
        "hold samples)",
    )


def _data_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a folder as a data set", "Join several NAMES with commas.")
    add = group.add_argument
    add(
        "--layout",
        choices=("speech_commands", "speech_commands_12"),
        help="a known data set's labels and splits; the second is its task of twelve classes",
    )
    add(
        "--label-depth",
        type=int,
        metavar="N",
        help="the folder that is the label: 1 the outermost, -1 the one that holds the file",
    )
    add("--pattern", help="parts of the path, as in '{label}_{group}_*' or '{split}/{label}/*'")
    add(
        "--manifest",
        metavar="FILE",
        type=_path,
        help="a table (CSV, TSV or JSON Lines), or a list of paths",
    )
    for column in ("path", "label", "split", "group"):
        add(f"--{column}-column", metavar="NAME", help=f"of the table (default: {column})")
    add(
        "--start-column",
        metavar="NAME",
        help="each segment's start in seconds; none for whole files",
    )
    add("--end-column", metavar="NAME", help="each segment's end in seconds")
    add("--duration-column", metavar="NAME", help="each segment's length, in place of its end")
    add("--encoding", help="of a table in a legacy code page, such as cp1252")
    add("--classes", metavar="NAMES", help="these only, in this order; or a file of them")
    add("--exclude", metavar="NAMES", help="files or folders to leave out")
    for split in ("test", "validation"):
        add(
            f"--{split}",
            metavar="WHICH",
            help=f"the split {split}: a share such as 0.2, a list of paths, or folds or groups",
        )
    add("--split-seed", type=_number(int, 0), metavar="N", help="for those shares (default: 0)")
    add(
        "--copies",
        choices=("warn", "together", "ignore"),
        help="warn of identical audio in two splits, keep it together in a draw, or ignore it",
    )
    add("--split", metavar="NAMES", help="take this split only; what is not set aside is train")


def _device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="auto", help="auto (default), cpu, cuda, cuda:1, ...")


def _path(text: str) -> str:
    if text in ("", "-"):
        raise argparse.ArgumentTypeError(f"expected the name of a file or folder, got {text!r}")
    return text


def _number(kind: type, low: float = -math.inf, *, above: bool = False) -> Callable[[str], float]:
    wanted = "a whole number" if kind is int else "a finite number"
    if low > -math.inf:
        wanted += f" above {low:g}" if above else f" of at least {low:g}"

    def convert(text: str) -> float:
        try:
            value = kind(text)
            if math.isfinite(value) and low <= value and not (above and value == low):
                return value
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"expected {wanted}, got {text!r}")

    return convert


_POSITIVE = _number(float, 0, above=True)
