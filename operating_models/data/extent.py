"""The years and ages of a stock, taken from all of its tables."""

import numpy as np

from operating_models.data.findings import Findings, listing
from operating_models.data.roles import NUMBERS
from operating_models.data.table import NO_AGE, DataTable, SurveyTable

_OF_THE_STOCK = ("sw", "nm", "mo", "pm")  # needed at every age; the others only where there is a fishery


def with_common_ages(
    tables: dict[str, DataTable], catch: DataTable, surveys: list[SurveyTable], findings: Findings
) -> dict[str, DataTable]:
    """From the youngest age that a fleet sees and the biology describes, to the plus group of the catch.

    A table that cannot be given those ages is left as it is, for `checks.fits_catch` to name.
    """
    aged = {name: table for name, table in tables.items() if name != "landings" and table.first_age != NO_AGE}
    seen = [age for each in surveys for age in each.table.ages[(each.table.values > 0.0).any(axis=0)] if age != NO_AGE]
    described = [known for name in _OF_THE_STOCK if name in aged and (known := _known_ages(aged[name]))]
    caught = [*catch.ages[(catch.values > 0.0).any(axis=0)]] or [catch.first_age]
    youngest = max((ages[0] for ages in described), default=catch.first_age)
    oldest = min((ages[-1] for ages in described), default=catch.ages[-1])
    first = int(min(caught[0], max(youngest, min([catch.first_age, *seen]))))
    last = int(min(catch.ages[-1], max([oldest, *_known_ages(catch)])))
    if first < catch.first_age:
        findings.add(
            "warning",
            f"{catch.ages_place}: the catches start at age {catch.first_age}, but a survey and the "
            f"biology at {first}. The stock starts at age {first}, with no fishing below {catch.first_age}.",
        )
    common, younger = dict(tables), list[DataTable]()
    for name, table in aged.items():
        beyond = table.values[:, table.ages >= last]
        if (
            table.first_age <= max(first, catch.first_age)
            and beyond.size
            and (np.isnan(beyond[:, 1:]) | (beyond[:, 1:] == (0.0 if name in NUMBERS else beyond[:, :1]))).all()
        ):
            common[name] = table.at_ages(first, last, 0.0)
            younger += [table] * bool((table.values[:, table.ages < first] > 0.0).any())
    if younger:
        ages = listing(age for table in younger for age in table.ages if age < first)
        findings.add(
            "warning",
            f"{', '.join(table.source for table in younger)}: the stock starts at age {first}, so the values at age "
            f"{ages} are left out. A younger age needs a catch or a survey, and stock weight, maturity and M.",
        )
    return common


def _known_ages(table: DataTable) -> list[int]:
    return [*table.ages[~np.isnan(table.values).all(axis=0)]]


def without_empty_years(catch: DataTable, surveys: list[SurveyTable], findings: Findings) -> DataTable:
    """Without the rows of NA that only pad its start or end. Those stay that a survey needs."""
    known = [*catch.years[~np.isnan(catch.values).all(axis=1)]]
    if not known:
        return catch
    first, last = known[0], known[-1]
    for survey in surveys:
        ahead = survey.table.first_age != NO_AGE  # an index without ages may measure the year's catch
        for year in survey.table.years[(survey.table.values > 0.0).any(axis=1)]:
            first, last = min(first, max(year, catch.years[0])), max(last, min(year - ahead, catch.years[-1]))
    if empty := [year for year in catch.years if not first <= year <= last]:
        findings.add(
            "warning",
            f"{catch.years_place}: there is no value in {listing(empty)}, so the catches are taken "
            f"to run from {first} to {last}. Write 0 for a year without a fishery.",
        )
    return catch.during(int(first), int(last - first) + 1)
