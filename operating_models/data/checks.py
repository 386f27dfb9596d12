"""Checks of the tables against each other, before any fit."""

from collections.abc import Collection

import numpy as np

from operating_models.arrays import Flags
from operating_models.data.findings import Findings, Level, listing
from operating_models.data.measured import SWITCHES
from operating_models.data.roles import NUMBERS, ROLES
from operating_models.data.stock import TABLE_NAMES, is_closed
from operating_models.data.table import NO_AGE, DataTable, SurveyTable

SHARES = ("mo", "pf", "pm", "lf")
ROUNDING = 1e-6
HIGH_MORTALITY = 5.0


def check_values(name: str, table: DataTable, findings: Findings) -> DataTable:
    """What can be said of a table alone. Returns it with negative values as missing."""
    meaning = ROLES[name].meaning
    table = table.without_negatives(
        meaning, "warning" if name in ("lf", "lw", "dw", "dn", "landings") else "error", findings
    )
    if name in SHARES and (over := table.values > 1.0 + ROUNDING).any():
        highest = table.values[over].max()
        cure = "Give shares from 0 to 1, not percentages." if highest > 50 else "Give a share from 0 to 1."
        findings.add("error", f"{table.at(over)}: {meaning} is over 1 ({highest:g}) {table.which(over)}. {cure}")
    if table.is_yearly and len(table.ages) > 2 and (table.values > 0.0).any() and name in (*NUMBERS, "cw", "sw"):
        findings.add(
            "error" if name in NUMBERS else "warning",
            f"{table.values_place}: this is read as the {meaning}, but it has one value a "
            "year for all ages, as totals have. Give values at age, or correct the file's name, type code or place.",
        )
    if table.weights is not None and name != "cn":
        findings.add(
            "warning", f"{table.source}: the attribute #'@weight has no effect here, only under catches and surveys."
        )
    if name == "nm" and (odd := (table.values > HIGH_MORTALITY) | (table.values == 0.0)).any():
        findings.add(
            "warning",
            f"{table.at(odd)}: natural mortality is {table.values[odd][0]:g} {table.which(odd)}. It is a rate per "
            "year, such as 0.2: check it.",
        )
    return table


def fits_catch(table: DataTable, catch: DataTable, findings: Findings) -> bool:
    """Whether it has the catch's ages and covers its years."""
    ages, years = (
        np.array_equal(table.ages, catch.ages),
        table.first_year is None or set(catch.years) <= set(table.years),
    )
    if not ages:
        own = "there are no ages" if table.first_age == NO_AGE else f"the ages are {table.ages[0]}-{table.ages[-1]}"
        findings.add(
            "error",
            f"{table.ages_place}: {own}, but {catch.ages_place} has "
            f"{catch.ages[0]}-{catch.ages[-1]}. Give it every age of the catch, and the same plus group.",
        )
    if not years:
        findings.add(
            "error",
            f"{table.years_place}: the years are {table.years[0]}-{table.years[-1]}, but "
            f"{catch.years_place} has {catch.years[0]}-{catch.years[-1]}. "
            f"Add {listing(set(catch.years) - set(table.years))}, or correct the years.",
        )
    return ages and years


def check_cells(tables: dict[str, DataTable], findings: Findings, modelled: Collection[str] = ()) -> None:
    """Gaps and zeros that matter. The tables all have the years and ages of the catch; a model fills the `modelled`."""
    filled = {TABLE_NAMES[name] for name in modelled}

    def report(level: Level, name: str, cells: Flags, state: str, consequence: str) -> None:
        if cells.any() and name not in filled:
            table = tables[name]
            findings.add(
                level, f"{table.at(cells)}: {ROLES[name].meaning} is {state} {table.which(cells)}{consequence}"
            )

    values = {name: table.values for name, table in tables.items()}
    caught, source = values["cn"] > 0.0, tables["cn"].source
    if not caught.any():
        findings.add("error", f"{source}: no catch is above 0. Check the file.")
    report(
        "warning",
        "cn",
        np.isnan(values["cn"]),
        "missing",
        ". A gap is not a zero catch: SAM estimates it, and XSA refuses it.",
    )
    closed = np.broadcast_to(is_closed(values["cn"])[:, None], caught.shape) & caught.any()
    report("warning", "cn", closed, "0", ". SAM takes such a year as missing, and the other models as a closure.")
    blank = np.zeros(caught.shape)
    uncaught, weight, mature = values["cn"] == 0.0, values.get("sw", blank), values.get("mo", blank)
    unweighed = (weight == 0.0) | (np.isnan(weight) & (uncaught | (mature == 0.0)))
    for name in ("sw", "nm", "mo", "pf", "pm"):
        if name in values:
            no_fish = {"sw": unweighed, "mo": unweighed & ((weight == 0.0) | uncaught)}.get(name, blank > 0.0)
            gaps = np.isnan(values[name]) & ~no_fish
            switch = next((key for field, key in SWITCHES.items() if TABLE_NAMES[field] == name), None)
            other = f", or let SAM estimate it with ${switch} 1 in model.cfg" * bool(switch)
            report("error", name, gaps, "missing", f". Every model needs it there. Fill it in{other}.")
    landed = values.get("lf", np.ones(caught.shape))
    weightless = np.zeros(caught.shape, bool)
    for name, fish in (("cw", caught), ("lw", caught & (landed > 0.0)), ("dw", caught & (landed < 0.999))):
        if name in values:
            for state, cells in (("0", values[name] == 0.0), ("missing", np.isnan(values[name]))):
                tail = f", but {source} has fish there. They add nothing to that year's tonnes. "
                tail += "Enter their mean weight in kg."
                report("warning", name, cells & fish & ~weightless, state, tail)
                weightless |= cells & fish
    if "lf" in values:
        report(
            "warning",
            "lf",
            caught & np.isnan(landed),
            "missing",
            ", so those fish count neither as landed nor as discarded. Fill it in.",
        )
    if "sw" in values and "mo" in values:
        whole = np.broadcast_to(unweighed.all(axis=1, keepdims=True), caught.shape) & ~unweighed.all()
        report("warning", "sw", whole, "0 or missing", ". The nearest year's weights stand in. Enter the right ones.")
        tail = ", where fish are mature. They add nothing to that year's SSB. Enter their mean weight in kg."
        report("warning", "sw", unweighed & ~whole & (mature > 0.0), "0 or missing", tail)
    if "mo" in values and (values["mo"] == 0.0).all():
        findings.add("error", f"{tables['mo'].source}: no fish is ever mature, so SSB is 0. Check the file.")


def check_survey(survey: SurveyTable, catch: DataTable, findings: Findings, described: int) -> None:
    """`described` is the first year with all the biology that SAM needs."""
    name, table = survey.name, survey.table
    told = f"{table.years_place}: {name}"
    years = (
        f"{told} has the years {table.years[0]}-{table.years[-1]}, but the catches {catch.years[0]}-{catch.years[-1]}"
    )
    if table.years[-1] < catch.years[0] or table.years[0] > catch.years[-1] + 1:
        findings.add("error", f"{years}. Correct its years, or choose the other surveys with stock.surveys.")
    else:
        if table.years[0] < described:
            cure = (
                "For SAM to fit them, give M, maturity, stock weights and the shares before spawning for those years."
            )
            findings.add("warning", f"{years}. Its years before {described} are left out. {cure}")
        if max(table.years[0], described) < catch.years[0]:
            findings.add(
                "warning",
                f"{years}. Only SAM uses a survey's years before the catches.",
            )
        if table.years[-1] > catch.years[-1] + 1:
            findings.add(
                "warning", f"{years}. Only SAM can use more than one year after the catches: see stock.survey_years."
            )
    if not (table.values > 0.0).any():
        findings.add("warning", f"{told} has no value above 0, so it tells a model nothing. Check it, or remove it.")
