"""The file of surveys of young fish, for RCT3."""

from pathlib import Path

from operating_models.data import Survey, crosstab
from operating_models.data.findings import Findings
from operating_models.data.lowestoft import read_surveys
from operating_models.data.sheets import OTHER_WORKBOOKS, SHEETS, read_sheets
from operating_models.data.table import NO_AGE
from operating_models.errors import require


def read_young(path: Path) -> tuple[Survey, ...]:
    """From the format of survey.dat, or from a CSV file or workbook with a survey to a sheet. RCT3 needs no timing."""
    if path.suffix.lower() not in SHEETS + OTHER_WORKBOOKS:
        return read_surveys(path)
    findings, sheets = Findings(), [sheet for sheet in read_sheets(path) if sheet.has_numbers]
    require(sheets, f"{path} has no table of numbers. Check that it is the right file.")
    tables = [table for sheet in sheets for table in crosstab.read_survey(sheet, sheet.name, (0.0, 0.0), findings)]
    findings.settle()
    for each in tables:
        require(each.table.first_age != NO_AGE, f"{each.table.source} gives no ages. Head each column with its age.")
    return tuple(table.survey() for table in tables)
