"""What the commands share: pairing inputs with outputs, surviving a bad file, and reporting."""

import json
import os
import re
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._errors import InputError, SpikeGPUError, SpikeGPUWarning, TargetWarning, is_out_of_memory
from .._io.atomic import check_output
from .._io.paths import find_files
from .._io.spikes.spike_file import SPIKE_SUFFIX
from .._io.wording import plural
from .._stopping import raise_if_stopped
from .progress import say, with_progress

if TYPE_CHECKING:
    import torch

    from .._data.catalog.dataset import DataSet, Entry

Report = dict[str, Any]
EXIT_CODES = {"ok": 0, "skipped": 0, "target_missed": 3, "error": 1}


class FileJob(NamedTuple):
    """An input file, and where its output goes. `entry` is its place in a data set."""

    input: Path
    output: Path | None
    entry: "Entry | None" = None


class BaseCommand:
    """A command that handles each input file on its own."""

    makes: str | None = None  # the suffix of an output in a folder
    makes_beside: str | None = None  # and of one beside its input, if that differs

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.about_all: Report = {}  # joins the report on a whole folder

    @cached_property
    def device(self) -> "torch.device":
        from .._backends.devices import resolve_device

        return resolve_device(self.arguments.device)

    def is_batch(self) -> bool:
        return os.path.isdir(self.arguments.input)

    def inputs(self) -> list[Path]:
        paths = find_files(self.arguments.input, {SPIKE_SUFFIX})
        if not paths:
            raise InputError(f"there are no {SPIKE_SUFFIX} files in {self.arguments.input}")
        return paths

    def show_summary(self, dataset: "DataSet") -> None:
        self.about_all["files_by_split"] = dataset.counts()
        if not (self.arguments.quiet or self.arguments.json):
            say(dataset.summary(), error=True)

    def prepare(self, jobs: list[FileJob]) -> None:
        """Before a folder's first job: check what would fail for every file alike."""

    def do(self, job: FileJob) -> Report:
        """For a command that needs more of a job than `handle` is given."""
        return self.handle(job.input, job.output)

    def handle(self, source: Path, output: Any) -> Report:
        raise NotImplementedError

    def conclude(self) -> None:
        """Say what is left to say, once a folder is done."""

    def describe(self, report: Report) -> str:
        raise NotImplementedError

    def jobs(self) -> list[FileJob]:
        source = Path(self.arguments.input)
        if self.makes is None:
            return [
                FileJob(path, None) for path in (self.inputs() if self.is_batch() else [source])
            ]
        output = self.arguments.output
        if not self.is_batch():
            if output is None:
                return [FileJob(source, source.with_suffix(self.makes_beside or self.makes))]
            if os.path.isdir(output) or output.endswith(("/", os.sep)):
                return [FileJob(source, Path(output, source.stem + self.makes))]
            return [FileJob(source, Path(output))]
        if output is None:
            self.arguments.usage_error(f"{source} is a folder, so name an output folder with -o")
        if os.path.exists(output) and not os.path.isdir(output):
            raise InputError(f"{source} is a folder, so {output} must be one too")
        return self.folder_jobs()

    def folder_jobs(self) -> list[FileJob]:
        paths = self.inputs()
        outputs = self.mirrored([path.relative_to(self.arguments.input) for path in paths])
        return list(map(FileJob, paths, outputs))

    def mirrored(self, inside: Sequence[Path]) -> list[Path]:
        """The outputs of the files at these places in a folder, at the same places in `-o`."""
        # take.wav and take.flac must not both become take.spikes, whatever the disk's case rules.
        stems = Counter(str(path.with_suffix("")).lower() for path in inside)
        outputs = []
        for path in inside:
            name = path.name if stems[str(path.with_suffix("")).lower()] > 1 else path.stem
            outputs.append(Path(self.arguments.output, path.parent, f"{name}{self.makes}"))
        return outputs


def run(kind: type[BaseCommand], arguments: Namespace) -> int:
    """Run a command on a file or folder, report, and return the exit code."""
    command, jobs = kind(arguments), []
    whole: Report = {"input": arguments.input}
    with _recorded(whole):
        jobs = command.jobs()
        if command.is_batch():
            command.prepare(jobs)
    if whole["status"] != "error":
        written: set[Path] = set()
        bar = with_progress(jobs, "file", arguments.quiet or not command.is_batch())
        reports = (_run_job(command, job, written) for job in bar)
        if command.is_batch():
            whole = _summed(whole | command.about_all, reports, arguments)
            command.conclude()
        else:
            (whole,) = reports
    if arguments.json:
        print(json.dumps(whole, indent=2, allow_nan=False))
    return EXIT_CODES[whole["status"]]


def _run_job(command: BaseCommand, job: FileJob, written: set[Path]) -> Report:
    arguments = command.arguments
    report: Report = {"input": str(job.input)}
    if job.output is not None:
        report["output"] = str(job.output)
    with _recorded(report, any(vars(arguments).get(name) for name in ("rate", "snr"))):
        if job.output is not None and arguments.skip_existing and job.output.is_file():
            report["status"] = "skipped"
        else:
            if job.output is not None:
                _check_output(job.input, job.output, arguments.overwrite, written)
            report.update(command.do(job))
    if not (arguments.json or report["status"] == "error"):
        if report["status"] == "skipped":
            text = f"{job.output}: already there"
        else:
            text = command.describe(report)
        if not arguments.quiet or job.output is None:
            say(text)
    return report


def _check_output(source: Path, output: Path, overwrite: bool, written: set[Path]) -> None:
    if not source.exists():
        raise InputError(f"{source} does not exist")
    check_output(output, overwrite=True)
    if output.exists() and output.samefile(source):
        raise InputError(f"{output} is the input too; name another output with -o")
    if output in written:
        raise InputError(f"{output} is the output of another input too; rename {source}")
    if output.exists() and not overwrite:
        raise InputError(f"{output} already exists; pass --overwrite to replace it")
    written.add(output)


@contextmanager
def _recorded(report: Report, has_target: bool = False) -> Iterator[None]:
    """Put the block's warnings, error and status into `report`, and show them.

    A missed target changes the status only if the user set it; a preset's default is just an aim.
    """
    report.update(status="ok", warnings=[])
    name: str = report["input"]

    def named(text: str) -> str:
        paths = "|".join(re.escape(path) for path in (name, str(report.get("output", name))))
        return text if re.search(rf"(^|\s)({paths})\W", f"{text} ") else f"{name}: {text}"

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, TargetWarning) and has_target:
            report["status"] = "target_missed"
        if str(message) not in report["warnings"]:
            report["warnings"].append(str(message))
            say(f"spikegpu: warning: {named(str(message))}", error=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SpikeGPUWarning)
        warnings.showwarning = show
        try:
            yield
        except Exception as error:
            # An interruption that an extension module disguised is still an interruption.
            raise_if_stopped()
            if isinstance(error, BrokenPipeError):
                raise
            report.update(status="error", error=_explained(error))
            say(f"spikegpu: error: {named(report['error'])}", error=True)


def _explained(error: Exception) -> str:
    if isinstance(error, SpikeGPUError):
        return str(error)
    if is_out_of_memory(error):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.errno:
        return f"{error.filename or 'reading or writing failed'}: {os.strerror(error.errno)}"
    if os.environ.get("SPIKEGPU_TRACEBACK"):
        raise error
    return f"unexpected {type(error).__name__}: {error} (SPIKEGPU_TRACEBACK=1 shows where)"


def _summed(whole: Report, reports: Iterable[Report], arguments: Namespace) -> Report:
    counts, kept = dict.fromkeys(EXIT_CODES, 0), []
    for report in reports:
        counts[report["status"]] += 1
        if arguments.json:
            kept.append(report)
    status = next((bad for bad in ("error", "target_missed") if counts[bad]), "ok")
    if not (arguments.json or arguments.quiet):
        words = {"error": "failed", "target_missed": "missed the target"}
        parts = [f"{count} {words.get(key, key)}" for key, count in counts.items() if count]
        say(f"{plural(sum(counts.values()), 'file')}: {', '.join(parts)}")
    return {**whole, "status": status, "counts": counts, "files": kept}
