"""The result of any task, in memory: it can be saved, loaded, reported and shown in a notebook."""

import html
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import pandas as pd

from mse.report.performance import checklist
from mse.report.stored import Stored
from mse.studies.run_folder import RunFolder

Facts: TypeAlias = dict[str, Any]
"""Plain values by name, as in JSON."""
_OF_THE_FOLDER = ("format_version", "version", "task", "config", "written", "code", "timings", "checksum")
_NAMES = ("strategy", "reference", "scenario", "job")  # columns that hold text, whatever it looks like


def warnings_in(facts: Facts) -> list[str]:
    """The lines of a checklist that are not ok."""
    return [f"[{line.status}] {line.text}" for line in checklist(facts) if line.status != "ok"]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What one task found: the same tables and facts as the command writes to its folder.

    Parameters
    ----------
    task
        The name of the task, such as "assess".
    tables
        The tables by the name of their file, without ".csv".
    facts
        The single figures, checks and warnings of run.json.
    settings
        Every setting that was used, by section, as run.json holds them under "config".

    Examples
    --------
    >>> outcome = mse.assess(mse.read("nea_haddock"), diagnostics=False)
    >>> outcome.task, len(outcome.tables["summary"])
    ('assess', 26)
    """

    task: str
    tables: dict[str, pd.DataFrame]
    facts: Facts
    settings: Facts = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Stored) -> Self:
        """All that a stored run holds."""
        with stored.in_use():
            tables = {name: stored.table(name, _NAMES) for name in stored.names()}
            facts = {key: value for key, value in stored.run.items() if key not in _OF_THE_FOLDER}
            return cls(stored.run["task"], tables, facts, stored.run["config"])

    @property
    def run(self) -> Facts:
        """The content of run.json, but for the records of the folder itself."""
        return {"task": self.task, "config": self.settings} | self.facts

    def table(self, name: str, text: Sequence[str] = ()) -> pd.DataFrame:
        """One of `tables`, with the columns in `text` as text."""
        return self.tables[name].astype({column: str for column in text if column in self.tables[name]})

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the tables, run.json and report.html into a folder, which `mse.load` opens again. Returns the folder.

        A folder with the results of other settings is refused, and no file of your own is replaced.
        """
        inputs, typed = self.facts.get("inputs", {}), self.facts.get("overrides", {})
        with RunFolder(Path(folder).expanduser(), self.task, self.settings, inputs, typed) as place:
            place.keep(self.tables, self.facts, report=report)
        return place.folder

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the report alone, as one HTML file or as report.html in a folder. Returns its path."""
        from mse.report import write_page

        path = Path(path).expanduser()
        with tempfile.TemporaryDirectory() as folder:
            Outcome.save(self, folder, report=False)
            return write_page(Path(folder), path if path.suffix.lower() in (".html", ".htm") else path / "report.html")

    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        """A title, the findings that stand out, and the table to read first."""
        first = next((name for name in ("catch_options", "refpoints", "advice", "summary") if name in self.tables), "")
        table = self.tables[first].tail(5 if first == "summary" else 40) if first else None
        title = f"{self.facts.get('stock', 'A run')}: {self.task}"
        return title, [*warnings_in(self.facts), f"Tables: {', '.join(self.tables)}."], table

    def __repr__(self) -> str:
        title, lines, table = self._shown()
        return "\n".join([title, *([] if table is None else [table.to_string(index=False)]), *lines])

    def _repr_html_(self) -> str:
        title, lines, table = self._shown()
        shown = "" if table is None else table.to_html(index=False, escape=True)
        return f"<h4>{html.escape(title)}</h4>{shown}" + "".join(f"<p>{html.escape(line)}</p>" for line in lines)
