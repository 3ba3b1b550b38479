"""spikegpu export."""

from pathlib import Path

from ..._data.catalog.options import DataSetOptions
from ..._errors import InputError
from ..._io.spikes.spike_file import SpikeFile
from ..._io.wording import plural
from ..progress import with_progress
from ..runner import BaseCommand, FileJob, Report

_SUFFIXES = {
    "shd": (".h5", ".hdf5"),
    "events": (".npz",),
    "binned": (".npz",),
    "nir": (".nir", ".h5", ".hdf5"),
}
_ROUNDING = {
    "shd": "exact",
    "events": "rounded to 1 microsecond",
    "binned": "rounded to bins",
    "nir": "rounded to 1 microsecond",
}


class Command(BaseCommand):
    """A folder becomes one file, and fails as one: a data set with holes would go unnoticed."""

    def is_batch(self) -> bool:
        return False

    def jobs(self) -> list[FileJob]:
        arguments, output = self.arguments, Path(self.arguments.output)
        if arguments.bin_seconds is not None and arguments.format not in ("binned", "nir"):
            arguments.usage_error("--bin-seconds is for --format binned or nir")
        if output.suffix.lower() not in (suffixes := _SUFFIXES[arguments.format]):
            raise InputError(
                f"--format {arguments.format} writes a {suffixes[0]} file, not {output}; "
                "the formats are shd (.h5), events (.npz), binned (.npz) and nir (.nir)"
            )
        return [FileJob(Path(arguments.input), output)]

    def handle(self, source: Path, output: Path) -> Report:
        arguments = self.arguments
        if not source.is_dir():
            SpikeFile(source)

        from ..._data import export_files
        from ..._data.spike_items import Items

        items = Items(
            source, None, DataSetOptions.among(vars(arguments), "command"), arguments.unit_order
        )
        if items.dataset is not None and source.is_dir():
            self.show_summary(items.dataset)
        items.warn()
        job = (items, with_progress(items, "item", arguments.quiet), output, arguments.overwrite)
        if arguments.format == "shd":
            export_files.write_shd(*job)
        elif arguments.format == "events":
            export_files.write_events(*job)
        elif arguments.format == "nir":
            export_files.write_nir(*job, arguments.bin_seconds)
        else:
            export_files.write_binned(*job, arguments.bin_seconds or 0.001)
        return {
            "format": arguments.format,
            "n_items": len(items),
            "n_spikes": items.n_spikes,
            "n_kernels": len(items.centres),
            "classes": items.classes,
            **self.about_all,
        }

    def describe(self, report: Report) -> str:
        return (
            f"{report['output']}: {plural(report['n_items'], 'item')}, "
            f"{plural(len(report['classes']), 'class')}, {plural(report['n_kernels'], 'kernel')}, "
            f"{plural(report['n_spikes'], 'spike')}; times {_ROUNDING[report['format']]}"
        )
