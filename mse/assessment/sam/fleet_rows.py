"""Tables whose rows each name a fleet and a year."""

from collections.abc import Callable, Iterable
from pathlib import Path

from mse.assessment.series import DataSeries, fleet_named
from operating_models.data.findings import Findings, listing
from operating_models.data.sheets import Cell
from operating_models.errors import InputError

Row = dict[str, Cell]


def enter_rows(
    path: Path, rows: Iterable[Row], fleets: list[DataSeries], enter: Callable[[Row, DataSeries], bool], unused: str
) -> None:
    """Give each row to `enter` with its fleet, and raise the faults of all rows as one.

    `enter` returns False for a row that the fit has no place for. A warning names their lines and says `unused`.
    """
    faults, idle = list[str](), list[int]()
    for row in rows:
        try:
            if not enter(row, fleet_named(fleets, row["fleet"].text, f"{row['fleet']}:")):
                idle.append(row["year"].line)
        except InputError as error:
            faults.append(str(error))
    findings = Findings()
    findings.add_errors(str(path), faults)
    if idle:
        findings.add("warning", f"{path}, line {listing(idle)}: {unused}")
    findings.settle()
