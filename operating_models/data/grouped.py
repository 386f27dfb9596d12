"""Several tables of years and ages in one sheet, told apart by a column such as iteration or survey."""

from collections.abc import Collection
from dataclasses import replace

from operating_models.data import crosstab
from operating_models.data.findings import Findings
from operating_models.data.sheets import Cell, Sheet, label
from operating_models.data.table import DataTable
from operating_models.errors import require


def read_grouped(
    sheet: Sheet, names: Collection[str], value: tuple[str, ...] = ()
) -> list[tuple[Cell | None, DataTable]]:
    """A table for each text in the column with one of these `names`, with the first cell that has it.

    A sheet without such a column is one table, without a cell. `value` names the column of a long table's values.
    """
    top = next((place for place, row in enumerate(sheet.rows[:50]) if any(label(cell) in names for cell in row)), None)
    if top is None:
        return [(None, _table(sheet, value))]
    header = sheet.rows[top]
    column, *others = (place for place, cell in enumerate(header) if label(cell) in names)
    require(not others, f"{header[0]}: two columns are named {' or '.join(names)}. Remove or rename one.")
    width = {row[0].line: count for row, count in zip(sheet.rows, sheet.widths, strict=True)}
    groups: dict[str, list[list[Cell]]] = {}
    for row in sheet.below(top):
        if row[column].missing:
            raise row[column].error(f"the {label(header[column])} is missing. Give it in every row.")
        groups.setdefault(row[column].text, [header]).append(row)
    require(groups, f"{header[0]}: no values follow the header. Add them.")

    def without_column(rows: list[list[Cell]]) -> Sheet:
        widths = [width[row[0].line] - (width[row[0].line] > column) for row in rows]
        return replace(sheet, rows=[row[:column] + row[column + 1 :] for row in rows], widths=widths)

    require(len(header) > 1, f"{header[0]}: the table has no values. Add them.")
    return [(rows[1][column], _table(without_column(rows), value)) for rows in groups.values()]


def _table(sheet: Sheet, value: tuple[str, ...]) -> DataTable:
    findings = Findings()
    rows = [
        [replace(cell, text="value") if label(cell) in value else cell for cell in row]
        if any(label(cell) == "age" for cell in row)
        else row
        for row in sheet.rows[:5]
    ]
    sheet = replace(sheet, rows=rows + sheet.rows[5:])  # so that other columns may stand beside it
    table = crosstab.read_table(sheet, findings, value)
    findings.settle()
    assert table is not None
    return table
