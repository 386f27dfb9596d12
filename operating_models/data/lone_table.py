"""A table by year and age that a key names, in any of the forms that a stock's own tables may have."""

from pathlib import Path

from operating_models.data import crosstab, lowestoft
from operating_models.data.findings import Findings
from operating_models.data.roles import squeezed
from operating_models.data.sheets import SHEETS, read_sheet
from operating_models.data.table import DataTable
from operating_models.errors import require


def read_lone_table(path: Path, name: str) -> DataTable:
    """From a Lowestoft table, a spreadsheet or R's write.table. Of a file of surveys, it is the one with that name."""
    findings, table = Findings(), None
    code = None if path.suffix.lower() in SHEETS else lowestoft.type_code(path)
    with findings.catching():
        if code is None:
            table = crosstab.read_table(read_sheet(path), findings, ("cv", "variance", "value"))
        elif code < 100:
            table = lowestoft.read_table(path, findings)
        else:
            surveys = lowestoft.survey_tables(path, findings)
            named = [each for each in surveys if len(surveys) == 1 or squeezed(each.name) == squeezed(name)]
            require(len(named) == 1, f"{path} has {len(named) or 'no'} tables under the name {name}. Give it one.")
            table = named[0].table
    table = table and table.without_negatives("a value", "error", findings)
    findings.settle()
    assert table is not None
    return table
