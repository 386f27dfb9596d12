"""What the terminal shows: results on stdout, progress on stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table

from mse.command.labels import Relabelled
from mse.report.performance import checklist
from mse.report.text import cell

NOT_CONVERGED = 3  # the exit status of an assessment whose fit failed


def show_table(table: pd.DataFrame) -> None:
    stream, named = (sys.stdout.plain, sys.stdout.units.relabel) if isinstance(sys.stdout, Relabelled) else (None, str)
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, column in enumerate(table.columns):
        shown.add_column(named(str(column)), justify="right" if number else "left", overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(named(cell(value)) for value in row))
    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 160
    console.print(shown)


def show_checklist(facts: dict[str, Any]) -> None:
    if lines := checklist(facts):
        print("The operating model: does the future look like the past?")
        print(*(f"[{line.status}] {line.text}" for line in lines), sep="\n", end="\n\n")


def show_report(path: Path) -> None:
    print(f"Report: {path.resolve()}")


@contextlib.contextmanager
def progress(what: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A progress bar, and the function that moves it on. Without a total it only counts."""
    count = MofNCompleteColumn() if total else TextColumn("{task.completed:,}")
    columns = TextColumn(what), BarColumn(), count, TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True)) as bar:
        job = bar.add_task(what, total=total)
        yield lambda done: bar.advance(job, done)
