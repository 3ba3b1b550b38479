"""From one task's table to its part of the page."""

import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...._errors import SpikeGPUWarning
from ...._io.wording import plural
from ...._metrics.curves import clip_names, setting_ids
from ...._metrics.ranking import Goal
from ...._metrics.verdict import judge
from ...config.defaults import default_choice, default_values
from ...methods._coded import explain
from .. import drawing
from ..drawing import DrawnFigure
from ..setting_columns import columns_of
from .answers import Answer, Point, reconstruction_answer, setting_of
from .confusion import Confusion
from .excerpts import MAX_SECONDS, Excerpt, excerpt_path, load_excerpt
from .listening import Example, choose_examples
from .players import Track, data_address, tracks
from .tables import PageTable, failures_table, settings_table, shown_settings
from .wording import amount, bare_name, shortened

# With the sound's 3.5 MB at most, this keeps the page small enough to mail.
_FIGURE_BYTES = 3_300_000
_GROUPS = ("method", "kernels", "threshold", "decoder")


class Picture(NamedTuple):
    """A figure as a data address. If it is missing, the caption says why."""

    address: str
    caption: str
    width: int = 0


class Player(NamedTuple):
    """One clip to hear, and what to know of it."""

    title: str
    facts: str
    tracks: list[Track]


@dataclass
class Section:
    """What the page shows of one table."""

    task: str
    size: str
    answer: Answer
    pictures: list[Picture]
    table: PageTable
    table_note: str
    failures: PageTable | None
    devices: list[str]
    sound_note: str = ""
    players: list[Player] = field(default_factory=list)
    comparisons: PageTable | None = None
    confusions: list[Confusion] = field(default_factory=list)


class Reconstructions:
    """A table of reconstructions, judged. A sweep keeps the excerpts of its `examples`."""

    def __init__(self, table: pd.DataFrame, goal: Goal, measures: Sequence[str]) -> None:
        # Curves are paired by the clips' names, so each snippet needs one of its own.
        self.table = table.assign(clip=clip_names(table), setting=setting_ids(table).astype(str))
        self.goal, self.measures = goal, measures
        self.verdict = judge(self.table, goal, _defaults)
        self.examples = choose_examples(self.table, goal, self.verdict)

    def draw(self, folder: Path) -> list[DrawnFigure]:
        return drawing.draw_reconstruction(self.table, folder, self.goal, self.measures)

    def section(self, pictures: list[Picture]) -> Section:
        """All but the sound."""
        table = self.table
        answer = reconstruction_answer(table, self.goal, self.verdict)
        counts = table.groupby(shown_settings(table), dropna=False)["clip"].nunique()
        clips = table["clip"].nunique()
        is_on_one_data = not (self.verdict and self.verdict.on_other_data)
        if (short := int((counts < clips).sum())) and is_on_one_data:
            why = (
                f"{short} of {plural(len(counts), 'setting')} did not run on every clip. The sweep "
                "may be running, or was stopped or widened. A curve that lacks a clip is given "
                "the worst value for it."
            )
            answer.points.append(Point("The grid is not complete.", why, True))
        if "data" in table and table["data"].nunique() > 1 and is_on_one_data:
            why = "Their clips are ranked together. Give each its own out to rank them apart."
            answer.points.append(Point("The folder holds several data sets.", why, True))
        if self.verdict:
            used = self.verdict.winner.curve.rows[self.goal.column].dropna()
            if (used != table[self.goal.column].reindex(used.index)).any():
                why = "Each counts as a large finite value, so the score is not a measured one."
                answer.points.append(Point("Some of the winner's runs are exact.", why, True))
        note = "Each measure is the median over a setting's clips, at the setting's own spike rate."
        if self.verdict:
            note += " The marked row is the one named at the top."
        if self.verdict and self.verdict.over_next:
            name, rate = bare_name(self.goal.column), self.goal.rate
            note += f" A curve's score is its median {name} at rate {rate:g}."
        return Section(
            task="Reconstruction",
            size=f"{plural(len(counts), 'setting')} on {plural(clips, 'clip')}",
            answer=with_failures(answer, table),
            pictures=pictures,
            table=settings_table(table, self.measures, self.verdict),
            table_note=note,
            failures=failures_table(table, table["clip"].rename("clips")),
            devices=devices_of(table),
        )

    def add_sound(
        self, section: Section, out: Path, is_on: bool, reasons: Mapping[Path, str]
    ) -> None:
        """From the excerpts that `out` keeps. `reasons` says why any could not be made."""
        if not is_on:
            section.sound_note = "The sweep was run with report.sound=false, so no sound is kept."
            return
        paths = [excerpt_path(out, row) for _, row in self.examples]
        found = [load_excerpt(path) or reasons.get(path) for path in paths]
        if any(found):
            section.players = list(map(self._player, self.examples, found))
            whose = "of" if self.verdict else "of one setting, since none won:"
            section.sound_note = (
                f"These are runs {whose} {setting_of(self.table, self.examples[0].row)}. The "
                "original and its reconstruction are scaled alike, to a safe level."
            )
        elif self.examples:
            section.sound_note = (
                "This folder keeps no sound for these rows. To add it, repeat the sweep with the "
                "same out: its rows are reused."
            )

    def _player(self, example: Example, excerpt: Excerpt | str | None) -> Player:
        role, row = example
        title = f"{role.capitalize()} clip: " if role else ""
        title += shortened(row["clip"])
        if row.get("label"):
            title += f" ({shortened(row['label'])})"
        facts = [
            f"{bare_name(name)} {amount(row[name], name)}"
            for name in dict.fromkeys([self.goal.column, "snr_db", "spike_rate"])
            if pd.notna(row.get(name))
        ]
        text = f"This run has {', '.join(facts)}." if facts else ""
        if self.verdict and self.verdict.winner.curve.along:
            value = self.verdict.winner.values.get(row["clip"], self.goal.worst)
            counts_as = amount(value, self.goal.column)
            text = f"It is ranked by its {counts_as} at rate {self.goal.rate:g}. {text}"
        if not isinstance(excerpt, Excerpt):
            why = shortened(excerpt or "an earlier command made this row, and kept none", 600)
            return Player(title, f"{text} There is no sound: {why}.", [])
        seconds = len(excerpt.original) / excerpt.sample_rate
        if row["seconds"] > MAX_SECONDS:
            text += f" Shown are its loudest {seconds:.3g} s, from {excerpt.start:.2f} s."
        else:
            text += f" It lasts {seconds:.3g} s."
        return Player(title, text, tracks(excerpt))


def read_pictures(folder: Path, figures: Sequence[DrawnFigure]) -> list[Picture]:
    """The figures that were saved in `folder`, as far as the page has room."""
    pictures, room = [], _FIGURE_BYTES
    for figure in figures:
        data = (folder / f"{figure.name}.png").read_bytes()
        if len(data) > room:
            pictures.append(Picture("", f"{figure.name}.png is left out to keep this page small."))
        else:
            room -= len(data)
            # At this share of the width in the file's header, its text is as large as the page's.
            width = int.from_bytes(data[16:20]) * 3 // 4
            pictures.append(Picture(data_address("image/png", data), figure.caption, width))
    return pictures


def draw_pictures(draw: Callable[[Path], Sequence[DrawnFigure]]) -> list[Picture]:
    """Drawn afresh and elsewhere, since a folder's own may be older than its rows."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return read_pictures(Path(folder), draw(Path(folder)))
        except Exception as error:
            message = f"The figures could not be drawn: {explain(error)}"
            warnings.warn(message, SpikeGPUWarning, stacklevel=2)
            return [Picture("", message)]


def with_failures(answer: Answer, table: pd.DataFrame) -> Answer:
    if 0 < (failed := int((table["status"] != "ok").sum())) < len(table):
        claim = f"{failed:,} of {len(table):,} rows failed."
        answer.points.append(Point(claim, "The causes are listed under Failures.", True))
    return answer


def devices_of(table: pd.DataFrame) -> list[str]:
    return sorted(set(table.get("device", ())) - {""})


def _defaults(row: pd.Series) -> dict[str, Any]:
    config = {
        group: {**default_values(group, row.get(group, "")), "name": default_choice(group)}
        for group in _GROUPS
    }
    if row.get("method.content"):  # A user's method, whose defaults are in its code.
        config["method"] = {"name": default_choice("method")}
    return columns_of({"id": "", "config": config, "contents": {}})
