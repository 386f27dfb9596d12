"""Who catches what: the tables and figures of a run with fleets, and of a sweep of such runs."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mse.report.blocks import Block, Plot, Table
from mse.report.comparison import MOST_ROWS, SweepTables
from mse.report.performance import Names, interval_of
from mse.report.style import COLOURS, GREY, SERIES, by_year, legend, literal, panels
from mse.simulation.by_fleet import ALLOCATION, MEASURES, statistic_names
from mse.simulation.ranking import ranked

CATCH, THOUSAND = SERIES["catch"]
MOST_BARS = 24


def fleet_table(
    performance: pd.DataFrame, run: Mapping[str, Any], period: str = "long", *, intervals: bool = False
) -> pd.DataFrame:
    """One period's statistics down, and the fleets across."""
    names, table = Names(run), dict[str, dict[str, str]]()
    rows = {row["statistic"]: row for row in performance[performance.period == period].to_dict("records")}
    for (fleet, measure), name in statistic_names(run["fleets"]).items():
        if row := rows.get(name):
            text = names.with_interval(interval_of(row), name) if intervals else names.shown(name, row["value"])
            table.setdefault(f"Fleet {fleet}", {})[MEASURES[measure]] = text
    return pd.DataFrame(table).rename_axis(f"{period.capitalize()} term").reset_index()


def allocation_lines(run: Mapping[str, Any]) -> list[str]:
    """How the TAC was divided, and whether that always could be done."""
    return [f"{each['name']}: {each['finding']}" for each in run["checks"] if each["name"] == ALLOCATION]


def who_catches_what(table: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    """From fleets.parquet: the mean catches on top of each other, and each fleet's F."""
    figure, (caught, fished) = panels(2)
    below, numbers = np.zeros(table.year.nunique()), []
    for (fleet, own), colour in zip(table.groupby("fleet", sort=False), cycle(COLOURS)):
        years = own.groupby("year")
        found = pd.DataFrame({"mean catch (t)": years.catch.mean(), "mean TAC (t)": years.tac.mean()})
        for label, level in (("F 5%", 0.05), ("F median", 0.5), ("F 95%", 0.95)):
            found[label] = years.fbar.quantile(level)
        catch = THOUSAND * found["mean catch (t)"].to_numpy()
        caught.bar(found.index, catch, 0.85, bottom=below, color=colour, label=f"Fleet {fleet}")
        fished.fill_between(found.index, found["F 5%"], found["F 95%"], color=colour, alpha=0.18, linewidth=0)
        fished.plot(found.index, found["F median"], color=colour, linewidth=2, marker="o" * (len(found) == 1))
        below = below + catch
        numbers.append(found.reset_index().assign(fleet=fleet))
    by_year(caught, f"Mean {CATCH[0].lower()}{CATCH[1:]}")
    by_year(fished, SERIES["fbar"][0])
    fished.set_ylim(bottom=0.0)
    legend(figure)
    return figure, pd.concat(numbers).set_index(["fleet", "year"]).reset_index()


def run_blocks(table: pd.DataFrame, performance: pd.DataFrame, run: Mapping[str, Any]) -> list[Block]:
    """For the page of one simulation."""
    figure, numbers = who_catches_what(table)
    caption = (
        "Who catches what. Left: mean catches, which add up to the stock's. Right: each fleet's part of the mean F, "
        "as the median and 90% of the replicates."
    )
    return [
        *allocation_lines(run),
        Plot(figure, caption, numbers),
        *(
            Table(
                fleet_table(performance, run, period, intervals=True),
                f"The {period} term by fleet: medians unless named otherwise, with 95% Monte Carlo intervals.",
                folded=period != "long",
            )
            for period in ("long", "medium", "short")
        ),
    ]


def _catch_names(run: Mapping[str, Any]) -> dict[str, str]:
    return {fleet: name for (fleet, measure), name in statistic_names(run["fleets"]).items() if measure == "catch"}


def _compared(comparison: SweepTables, most: int | None) -> pd.DataFrame:
    """The pools if there are several, or else the strategies; of very many, the best."""
    rows = comparison.pooled if len(comparison.pooled) > 1 else comparison.fished
    return rows if most is None or len(rows) <= most else ranked(rows).head(most)


def catches_by_strategy(comparison: SweepTables, *, whole: bool = False) -> pd.DataFrame:
    """Each fleet's long-term median catch. The `whole` table has every strategy, and intervals."""
    names, lines = comparison.names, []
    for row in _compared(comparison, None if whole else MOST_ROWS).to_dict("records"):
        cells = {
            f"Fleet {fleet} (t)": names.with_interval(row, name) if whole else names.shown(name, row[name])
            for fleet, name in _catch_names(comparison.run).items()
            if not np.isnan(row.get(name, np.nan))
        }
        lines.append({"Strategy": row["label"]} | cells | {"Risk 3": names.shown("risk3", row["risk3"])})
    return pd.DataFrame(lines).fillna("")


def _dots(table: pd.DataFrame, fleets: Mapping[str, str]) -> Figure:
    """Rows of differences.csv, in a panel for each fleet."""
    strategies = list(dict.fromkeys(table.strategy))
    figure, all_axes = panels(len(fleets), height=0.9 + 0.3 * len(strategies), sharey=True)
    for axes, (fleet, name), colour in zip(all_axes, fleets.items(), cycle(COLOURS)):
        part = table[table.statistic == name]
        place, finite = part.strategy.map(strategies.index), np.isfinite(part.low)
        axes.hlines(place[finite], THOUSAND * part.low[finite], THOUSAND * part.high[finite], colour)
        axes.plot(THOUSAND * part.value, place, "o", color=colour, ms=5)
        axes.axvline(0.0, color=GREY, linewidth=1)
        axes.set_yticks(range(len(strategies)), [literal(textwrap.fill(each, 46)) for each in strategies], size=8)
        axes.set(xlabel=literal(f"Fleet {fleet}: difference (thousand t)"), ylim=(len(strategies) - 0.5, -0.5))
    return figure


def sweep_blocks(comparison: SweepTables, differences: pd.DataFrame) -> Sequence[Block]:
    """What each strategy gives each fleet, and what it costs the fleet beside the best strategy."""
    fleets, labels = _catch_names(comparison.run), _compared(comparison, MOST_BARS).label
    caption = "Each fleet's long-term median catch, with its 95% Monte Carlo interval."
    table = catches_by_strategy(comparison, whole=True)
    blocks: list[Block] = [Table(table, caption, folded=len(table) > MOST_ROWS)]
    paired = differences[differences.statistic.isin(fleets.values()) & differences.strategy.isin(labels)]
    for reference, part in list(paired.groupby("reference", sort=False))[:4]:
        caption = (
            f"What each strategy gains or costs each fleet, beside {reference}: the difference in long-term median "
            "catch, with paired 95% intervals."
        )
        blocks.append(Plot(_dots(part, fleets), caption, part))
    return blocks
