"""After the last job of any task that makes rows: its table, figures and report."""

import os
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

import pandas as pd
from filelock import FileLock

from ..._metrics.ranking import Goal
from ..problems import explain
from .csv_file import write_table
from .drawing import DrawnFigure
from .journal import Records
from .report.excerpts import PAGE
from .report.history import read_history
from .report.listening import Replay
from .report.page import stored_sections, write_page
from .report.sections import Picture, Section, read_pictures


class ClosedTable(NamedTuple):
    """The folder's whole table, and how many of this command's rows succeeded."""

    table: pd.DataFrame
    succeeded: int


@dataclass
class Summary(ABC):
    """Ends one command. A subclass says how its task's rows are read, drawn and described.

    Attributes:
        prefix: how the names of this command's journals start.
        replay: makes the report's sound. None if that is turned off.
    """

    TABLE_FILE: ClassVar[str]

    out: Path
    prefix: str
    goal: Goal
    replay: Replay | None = None
    _figures: list[DrawnFigure] = field(default_factory=list, init=False)

    def close(self, *, draw: bool) -> ClosedTable:
        """Write the table, and its figures and report if asked, and print this command's part."""
        if not (ours := self.records(self.prefix)):
            return ClosedTable(self.tabulate(self.records("")), 0)
        # Of two commands on one folder, the one that writes last has then also read last.
        with FileLock(self.out / ".lock"):
            records = self.records("")
            table = self.tabulate(records)
            write_table(table, self.out / self.TABLE_FILE)
            with suppress(OSError):  # They tell of the earlier table.
                (self.out / PAGE).unlink(missing_ok=True)
                self.discard()
            files = [self.TABLE_FILE]
            if draw:
                files += self.draw(table, records, ours)
                files += self.write_report(table, records, ours)
        rows = self.tabulate(ours)
        failed = rows[rows["status"] != "ok"]
        succeeded, reused = len(rows) - len(failed), sum(r.get("reused", 0) for _, r in ours)
        lines = self.findings(table, rows, ours)
        lines.append(
            f"{len(rows)} rows: {succeeded - reused} computed, {reused} reused, "
            f"{len(failed)} failed"
        )
        for status, same in failed.assign(name=self.row_names(rows)).groupby("status"):
            first = same.iloc[0]
            lines.append(f"  {len(same)} {status}, such as {first['name']}: {first['error']}")
        lines += [*self.remarks(rows, ours), f"Results in {self._shown()}: {', '.join(files)}"]
        print("\n".join(lines), flush=True)
        return ClosedTable(table, succeeded)

    def write_report(self, table: pd.DataFrame, records: Records, ours: Records) -> list[str]:
        """Return the page's name. The sweep has done its work, whether or not there is a page."""
        try:
            section = self.section(table, records, ours, read_pictures(self.out, self._figures))
            history = read_history(self.out)
            others = stored_sections(self.out, history, but=section.task)
            write_page(self.out / PAGE, self.out, [section, *others], history)
        except Exception as error:
            # Printed, since a warning may be filtered out, or turned into an error.
            print(
                f"warning: {PAGE} was not written: {explain(error)}. The results are whole. To try "
                f"again: spikegpu report {self._shown()}",
                file=sys.stderr,
            )
            return []
        return [PAGE]

    @abstractmethod
    def records(self, prefix: str) -> Records:
        """The current records of the journals whose names start so."""

    @abstractmethod
    def tabulate(self, records: Records) -> pd.DataFrame:
        """The table of these records."""

    @abstractmethod
    def discard(self) -> None:
        """Remove what `draw` wrote of an earlier table."""

    @abstractmethod
    def draw(self, table: pd.DataFrame, records: Records, ours: Records) -> list[str]:
        """Write what is made from the whole table, and return the files' names."""

    @abstractmethod
    def section(
        self, table: pd.DataFrame, records: Records, ours: Records, pictures: list[Picture]
    ) -> Section:
        """The table's part of the report. `pictures` are the figures that `draw` noted."""

    @abstractmethod
    def findings(self, table: pd.DataFrame, rows: pd.DataFrame, ours: Records) -> list[str]:
        """The lines before the count of rows. `rows` are this command's part of `table`."""

    @abstractmethod
    def row_names(self, rows: pd.DataFrame) -> pd.Series:
        """What to call each row if it has failed."""

    def remarks(self, rows: pd.DataFrame, ours: Records) -> list[str]:
        """The lines after the failures."""
        return []

    def _shown(self) -> str:
        out, here = self.out, Path.cwd()
        shown = out.relative_to(here) if out.is_relative_to(here) else out
        return os.fsencode(shown).decode(errors="replace")
