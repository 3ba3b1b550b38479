"""The whole page of a results folder, and `spikegpu.report`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import escape

from ...._errors import InputError
from ...._metrics.reconstruction import SCALES
from .. import accuracy_table, drawing, reconstruction_table
from ..journal import MARKER, check_format, measure_names, write_text
from ..loading import load_results
from .accuracy import accuracy_section
from .answers import Point
from .excerpts import PAGE
from .history import History, default_goal, read_history
from .sections import Reconstructions, Section, draw_pictures

_MOST_COMMANDS = 20


@dataclass(frozen=True)
class Report:
    """A page that `report` wrote to `path`. A notebook shows it in a frame of its own."""

    path: Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def _repr_html_(self) -> str:
        page = escape(self.path.read_text(encoding="utf-8"))
        return (
            f'<iframe title="spikegpu report" sandbox="allow-scripts" srcdoc="{page}" '
            'style="width: 100%; height: 800px; border: 0"></iframe>'
        )


def report(out: str | os.PathLike[str], path: str | os.PathLike[str] | None = None) -> Report:
    """Write a sweep's report again from what its folder holds. None of your code is run.

    Args:
        out: the folder of a finished, running or killed sweep, or a `results.csv`.
        path: the HTML file to write or replace; by default `report.html` in that folder.

    Returns:
        An object with that `path`. A notebook shows it as the page.

    >>> import pathlib, tempfile, spikegpu
    >>> with tempfile.TemporaryDirectory() as out:
    ...     rows = "clip,method,status,spike_rate,snr_db\\ndog,mine,ok,0.2,21.5\\n"
    ...     _ = pathlib.Path(out, "results.csv").write_text(rows)
    ...     "21.5 dB" in spikegpu.report(out).path.read_text(encoding="utf-8")
    True
    """
    for name, value in {"out": out, "path": PAGE if path is None else path}.items():
        if not (isinstance(value, str | os.PathLike) and os.fspath(value)):
            raise InputError(f"{name} must be a path, got {value!r:.60}")
    source = Path(out).expanduser()
    folder = source if source.is_dir() else source.parent
    target = folder / PAGE if path is None else Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report's name must end in .html, got {target}")
    history = read_history(folder)
    if (source / MARKER).is_file():
        check_format(source)
        sections = stored_sections(source, history)
    else:
        sections = [_table_section(source, folder, history)]
    if not sections:
        raise InputError(f"{source} holds no rows yet")
    try:
        write_page(target, folder, sections, history)
    except OSError as error:
        remedy = "; give another path for the report" if path is None else ""
        raise InputError(f"cannot write {target}: {error.strerror}{remedy}") from None
    return Report(target.absolute())


def stored_sections(out: Path, history: History, but: str = "") -> list[Section]:
    """One for each kind of row in the folder's journals, other than the task `but`."""
    sections = []
    if but != "Reconstruction" and (records := reconstruction_table.current_records(out)):
        table = reconstruction_table.tabulate(records)
        measures = measure_names(records)
        sections.append(_reconstruction_section(table, measures, out, history))
    if but != "Classification" and (records := accuracy_table.accuracy_records(out)):
        sections.append(_accuracy_section(accuracy_table.tabulate(records), out))
    if not sections and not but:  # The journals may have been left behind in a copy.
        files = (out / name for name in ("results.csv", "accuracy.csv"))
        sections = [_table_section(file, out, history) for file in files if file.is_file()]
    return sections


def write_page(path: Path, out: Path, sections: Sequence[Section], history: History) -> None:
    """Write the page of the folder `out`, whole or not at all."""
    text = _template().render(
        name=out.resolve().name,
        sections=sections,
        history=history,
        commands=history.commands[-_MOST_COMMANDS:],
        devices=sorted({device for section in sections for device in section.devices}),
    )
    write_text(path, text)


def _table_section(source: Path, folder: Path, history: History) -> Section:
    """Of a table without its journals, which may have been stored without some columns."""
    table = load_results(source)
    if table.empty:
        raise InputError(f"{source} holds no rows yet")
    if set(accuracy_table.RELEASED_COLUMNS) <= set(table):
        return _accuracy_section(table, folder)
    if missing := [
        name for name in ("clip", "method", "status", "spike_rate") if name not in table
    ]:
        raise InputError(f"{source} is not a sweep's table: it has no column {missing[0]}")
    if "snr_db" not in table:
        table = table.assign(snr_db=float("nan"))
    known = [*SCALES, *([history.goal.column] if history.goal else [])]
    measures = [name for name in dict.fromkeys(known) if name in table and name != "snr_db"]
    return _reconstruction_section(table, measures, folder, history)


def _reconstruction_section(
    table: pd.DataFrame, measures: Sequence[str], out: Path, history: History
) -> Section:
    judged = Reconstructions(table, history.goal or default_goal(), measures)
    section = judged.section(draw_pictures(judged.draw))
    judged.add_sound(section, out, history.sound, {})
    if history.goal is None:
        why = f"The settings are ranked by the default, which is SNR at rate {judged.goal.rate:g}."
        section.answer.points.append(Point("The folder does not record its objective.", why))
    return section


def _accuracy_section(table: pd.DataFrame, out: Path) -> Section:
    return accuracy_section(table, draw_pictures(partial(drawing.draw_accuracy, table)), out)


@cache
def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(text)
