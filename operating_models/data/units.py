"""Catch slips of units: numbers are in thousands, weights in kg and biomass in tonnes."""

from collections.abc import Mapping

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.findings import Findings, listing
from operating_models.data.roles import ROLES
from operating_models.data.stock import Stock
from operating_models.data.table import DataTable

SLIP = 100.0  # a ratio beyond this is taken for a slip of units
SOP_TOLERANCE = 0.25
TERMINAL_F = 0.3


def _typical(ratios: Floats) -> float:
    """The median of those that are known and above 0, or 1."""
    known = ratios[np.isfinite(ratios) & (ratios > 0.0)]
    return float(np.median(known)) if known.size else 1.0


def _ratio(one: Floats, other: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where((one > 0.0) & (other > 0.0), one / other, np.nan)


def _times(ratio: float) -> str:
    return f"about {ratio:,.0f} times" if ratio >= 1.0 else f"about 1/{1.0 / ratio:,.0f} of"


def check_units(tables: dict[str, DataTable], findings: Findings) -> None:
    """Weights against each other, and each year of a table against its other years. The tables are aligned."""
    for name in ("sw", "lw", "dw"):
        if name in tables and "cw" in tables:
            ratio = _typical(_ratio(tables[name].values, tables["cw"].values))
            if not 1.0 / SLIP < ratio < SLIP:
                findings.add(
                    "error" if name == "sw" else "warning",
                    f"{tables[name].values_place}: {ROLES[name].meaning} is "
                    f"{_times(ratio)} the catch weight in {tables['cw'].source}. Give both in kg.",
                )
    for name in ("cn", "cw", "sw"):
        if name in tables:
            table = tables[name]
            ratios = _ratio(table.values, np.array([_typical(column) for column in table.values.T]))
            if name == "cn":  # single catches do vary so much, so only whole years count
                ratios = np.broadcast_to([[_typical(row)] for row in ratios], ratios.shape)
            if (odd := (ratios > 3.0 * SLIP) | (ratios < 1.0 / (3.0 * SLIP))).any():
                findings.add(
                    "warning",
                    f"{table.at(odd)}: {ROLES[name].meaning} {table.which(odd)} is {_times(ratios[odd][0])} its usual "
                    f"value. Check that its unit is {ROLES[name].unit} throughout.",
                )


def sum_of_products(stock: Stock) -> tuple[Floats, Floats]:
    """The catch and the landings of each year in tonnes. NaN in a year with a gap in the catch numbers."""
    biology = stock.biology.rows(slice(len(stock.years)))
    return (stock.catch * np.nan_to_num(biology.catch_weight)).sum(axis=-1), (stock.catch * biology.landed_weight).sum(
        axis=-1
    )


def check_landings(stock: Stock, reported: DataTable, findings: Findings) -> None:
    """A file of totals may hold landings or whole catches, so it has to agree with only one of them."""
    table = reported.during(stock.first_year, len(stock.years))
    caught, landed = (_ratio(total, table.values[:, 0]) for total in sum_of_products(stock))
    if 1.0 / SLIP < _typical(caught) * stock.units.tonnes < SLIP:  # the totals may be in tonnes all the same
        caught, landed = caught * stock.units.tonnes, landed * stock.units.tonnes
    ratios = np.where(np.abs(np.log(caught)) < np.abs(np.log(landed)), caught, landed)
    told = f"numbers times weights in {stock.file('cn')} and {stock.file('cw')}"
    if not 1.0 / SLIP < _typical(ratios) < SLIP:
        findings.add(
            "warning",
            f"{table.values_place}: the sum of products ({told}) is "
            f"{_times(_typical(ratios))} these landings. Numbers must be in thousands, weights in kg and landings in "
            "tonnes, or every biomass and catch will be off by that factor. Correct the units, or name them with "
            "stock.units.",
        )
    elif (odd := np.abs(ratios - 1.0) > SOP_TOLERANCE).any():
        worst = int(np.nanargmax(np.abs(np.log(ratios))))
        findings.add(
            "warning",
            f"{table.at(np.broadcast_to(odd[:, None], table.values.shape))}: the sum of products ({told}) is over "
            f"{SOP_TOLERANCE:.0%} off these landings in {listing(stock.years[odd])}: {ratios[worst]:.3g} times them in "
            f"{stock.years[worst]}. The models use the sum of products. Check those years.",
        )


def rough_ssb(stock: Stock) -> float:
    """The median SSB by cohort analysis with a guessed last F. It gives the order of magnitude, with no fit."""
    biology = stock.biology.rows(slice(len(stock.years))).map(np.nan_to_num)
    catch = np.where(np.isnan(stock.catch), [_typical(column) for column in stock.catch.T], stock.catch)
    m = np.minimum(biology.natural_mortality, 2.0)
    n = catch * (TERMINAL_F + m) / (TERMINAL_F * -np.expm1(-TERMINAL_F - m))
    for row in reversed(range(len(n) - 1)):
        n[row, :-2] = n[row + 1, 1:-1] * np.exp(m[row, :-2]) + catch[row, :-2] * np.exp(m[row, :-2] / 2.0)
    return _typical((n * biology.stock_weight * biology.maturity).sum(axis=1))


def scale_findings(stock: Stock, tonnes: Mapping[str, float | None]) -> Findings:
    """Settings in tonnes, by key, that are out of all proportion to the stock. A key with "tac" is a catch."""
    findings, catch, ssb = Findings(), _typical(sum_of_products(stock)[0][-10:]), rough_ssb(stock)
    for key, value in tonnes.items():
        size, what = (catch, "recent catches") if "tac" in key else (ssb, "usual SSB, judged roughly from the catches")
        if value and not 1.0 / SLIP < value / size < SLIP / 3.0:
            findings.add(
                "warning",
                f"{key} is {value:,.10g} t, {_times(value / size)} the stock's {what} "
                f"({float(f'{size:.2g}'):,.10g} t). Check the units, which may be off by 1000: it is in tonnes, "
                f"{stock.file('cn')} in thousands and weights in kg.",
            )
    return findings


def check_scale(stock: Stock, tonnes: Mapping[str, float | None]) -> list[str]:
    """Warn of settings that look off by a factor of 1000. Returns the warnings."""
    findings = scale_findings(stock, tonnes)
    findings.settle()
    return findings.of("warning")


def rule_tonnes(settings: Mapping[str, object]) -> dict[str, float]:
    """Of a rule's settings, those in tonnes: its biomass points, and bounds on the TAC."""
    return {
        f"hcr.{key}": float(value)
        for key, value in settings.items()
        if (key.startswith("b_") or key in ("tac", "min_tac", "max_tac")) and isinstance(value, int | float)
    }
