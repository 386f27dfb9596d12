"""Assessments and forecasts in short tables, for the terminal and the page alike."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mse.report.blocks import Verdict
from mse.report.text import number, percent

HEADINGS = {
    "recruits": "Recruits (thousands)", "ssb": "SSB (t)", "fbar": "Mean F", "tsb": "Biomass (t)", "catch": "Catch (t)",
    "landings": "Landings (t)", "zbar": "Mean Z", "discards": "Discards (t)", "bycatch": "Bycatch (t)",
}  # fmt: skip
RATES = ("fbar", "zbar")
OF_LANDINGS = "Each TAC, and its change, is of the landings."


def is_relative(summary: pd.DataFrame) -> bool:
    """A model without catches knows the stock's size only up to a factor."""
    return "catch" not in summary


def with_interval(table: pd.DataFrame, name: str) -> list[str]:
    if f"{name}_low" not in table:
        return [number(value) for value in table[name]]
    rows = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [f"{number(x)} ({number(low)}-{number(high)})" if low < high else number(x) for x, low, high in rows]


def by_year(table: pd.DataFrame, names: tuple[str, ...] = tuple(HEADINGS)) -> pd.DataFrame:
    relative = is_relative(table)
    shown: dict[str, Any] = {"Year": table.year.to_numpy()}
    all_landed = "discards" in table and not table.discards.any() and "bycatch" not in table
    for name in names:
        if name in table and not (all_landed and name in ("landings", "discards")):
            heading = (
                HEADINGS[name].split(" (")[0] + " (relative)" if relative and name not in RATES else HEADINGS[name]
            )
            shown[heading] = with_interval(table, name)
    if "p_below_b_lim" in table:
        shown["P(SSB < Blim)"] = [percent(share) for share in table.p_below_b_lim]
    return pd.DataFrame(shown)


def latest_years(summary: pd.DataFrame, facts: dict[str, Any]) -> pd.DataFrame:
    ages = "-".join(map(str, facts["fbar"])) + ", weighted" * bool(facts.get("fbar_weighted"))
    return by_year(summary.tail(5), ("recruits", "ssb", *RATES)).rename(
        columns={HEADINGS[rate]: f"{HEADINGS[rate]}, ages {ages}" for rate in RATES}
    )


def intermediate_text(facts: dict[str, Any], year: int) -> str:
    """What a forecast assumes of the `year` before its TAC year."""
    if facts["intermediate"] is None:
        return f"There is no intermediate year, and {year} is as assessed"
    return f"{year} is fished at {facts['intermediate']}"


def options_table(options: pd.DataFrame) -> pd.DataFrame:
    """An option that is out of reach has an empty row."""
    year, has_discards = int(options.year.iloc[0]), (options.discards > 0.0).any()
    parts = (
        ("landings", "discards", "bycatch") if "bycatch" in options else ("landings", "discards") * bool(has_discards)
    )
    headings = {name: HEADINGS[name] for name in ("catch", *parts, "fbar")}
    shown = options[["option", *headings, "ssb_next"]].rename(
        columns={"option": "Option", "ssb_next": f"SSB {year + 1} (t)", **headings}
    )
    for name, heading in (
        ("ssb_change", "SSB change"),
        ("tac_change", "TAC change"),
        ("p_below_b_lim", "P(SSB < Blim)"),
    ):
        if name in options:
            shown[heading] = ["" if pd.isna(share) else percent(round(share, 6) + 0.0) for share in options[name]]
    return shown


def by_fleet(table: pd.DataFrame, fleets: Sequence[str], series: Sequence[str] = ("catch", "fbar")) -> pd.DataFrame:
    """Catch options or the years of a forecast, with a column for each series of each fleet."""
    key = "option" if "option" in table else "year"
    short = {name: HEADINGS[name] for name in series} | {"fbar": "F"}
    headings = {f"{name}_{fleet}": f"{fleet}: {short[name]}" for name in series for fleet in fleets}
    headings |= {"second_f": "Second mean F"} if "fbar" in series else {}
    return table[[key, *(name for name in headings if name in table)]].rename(columns={key: key.title(), **headings})


def fit_warnings(run: dict[str, Any]) -> list[Verdict]:
    """Those of the assessment that a run rests on."""
    return [Verdict("warning", text) for text in run.get("fit_warnings", ())]
