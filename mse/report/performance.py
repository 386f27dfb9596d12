"""Performance statistics in words and in a short table, for the terminal and the page alike."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mse.report.blocks import Section, Table, Verdict
from mse.report.text import number, percent
from mse.simulation import built_in, by_fleet


class Names:
    """How a run's statistics are labelled and shown. Those of a user are described in its run.json."""

    def __init__(self, run: Mapping[str, Any]) -> None:
        extra = run.get("extra_statistics", ())
        self.own: dict[str, str] = {each["name"]: each["label"] for each in extra}
        ours = map(vars, built_in.statistics(rebuild_to=run.get("rebuild_to", "b_lim")))
        of_fleets = {each.name: vars(each) for each in by_fleet.statistics(run.get("fleets", ()))}
        self.of_fleets = set(of_fleets) - set(self.own)
        known = {each["name"]: each for each in (*ours, *of_fleets.values(), *extra)}
        self.labels: dict[str, str] = {name: each["label"] for name, each in known.items()}
        self.floors = {name for name, each in known.items() if each["better"] == "higher"}
        self._percent = {name for name, each in known.items() if each["percent"]}

    def shown(self, statistic: str, value: float) -> str:
        if math.isnan(value) or value == math.inf:  # a scenario lacks a point; or a stock has not been rebuilt
            return "" if math.isnan(value) else "not yet"
        return percent(value) if statistic in self._percent else number(value)

    def with_interval(self, row: Any, statistic: str) -> str:
        """From a row with the columns STATISTIC, STATISTIC_low and STATISTIC_high."""
        value, low, high = (self.shown(statistic, row[statistic + end]) for end in ("", "_low", "_high"))
        return f"{value} ({low}{' to ' if low.startswith('-') else '-'}{high})"


def interval_of(row: Mapping[Any, Any]) -> dict[str, float]:
    """A row of performance.csv, as `Names.with_interval` takes it."""
    name = row["statistic"]
    return {name: row["value"], f"{name}_low": row["low"], f"{name}_high": row["high"]}


def headline_table(performance: pd.DataFrame, run: Mapping[str, Any], *, intervals: bool = False) -> pd.DataFrame:
    """Statistics down, and the short, medium and long term across."""
    table, names = dict[str, dict[str, str]](), Names(run)
    shown = performance[(performance.period != "all") & ~performance.statistic.isin(names.of_fleets)]
    if not shown.high[shown.statistic == "years_to_rebuild"].any():  # there was nothing to rebuild
        shown = shown[~shown.statistic.isin({"years_to_rebuild", "rebuilt"} - set(names.own))]
    for row in shown.to_dict("records"):
        name, column = row["statistic"], f"{row['period'].capitalize()} ({row['first_year']}-{row['last_year']})"
        text = names.with_interval(interval_of(row), name) if intervals else names.shown(name, row["value"])
        label = names.labels.get(name, name)
        table.setdefault(column, {})[f"{label} ({name})" if label in table.get(column, ()) else label] = text
    return pd.DataFrame(table).fillna("").rename_axis("Statistic").reset_index()


def points_text(points: Mapping[str, float]) -> str:
    """A scenario's reference points in a sentence."""
    named = (
        f"{built_in.POINT_LABELS[name]} {number(value)}{' t' * (name != 'f_msy')}" for name, value in points.items()
    )
    return f"The truth's reference points: {', '.join(named)}."


def checklist(facts: dict[str, Any]) -> list[Verdict]:
    """The lines of the operating model's checklist."""
    return [
        Verdict(check["status"], f"{check['name']}: {check['finding']} {check['advice']}".rstrip())
        for check in facts.get("checks", ())
    ]


def checklist_sections(facts: dict[str, Any]) -> list[Section]:
    """The section that heads a page, unless the run was stored without a checklist."""
    lines = checklist(facts)
    doubts = [line for line in lines if line.status != "ok"]
    sound = pd.DataFrame({"Finding": [line.text for line in lines if line.status == "ok"]})
    table = Table(sound, f"{len(sound)} of {len(lines)} checks find nothing amiss", folded=True)
    return [Section("The operating model: does the future look like the past?", [*doubts, table])] if lines else []


def recruitment_of(facts: dict[str, Any]) -> str:
    """The recruitment model in a few words."""
    model, b = facts["recruitment"]["model"], facts["recruitment"]["median_parameters"].get("b")
    if model.startswith("hockey stick"):
        return f"a hockey stick that breaks at {number(b)} t"
    if point := facts["recruitment"]["median_parameters"].get("break_point"):
        return f"{model}, which breaks at {number(point)} t"
    names = {"beverton holt": "a Beverton-Holt curve", "ricker": "a Ricker curve"}
    return names.get(model.partition(",")[0], model)


def resting_on(finding: Verdict, *runs: dict[str, Any]) -> Verdict:
    """A verdict with the recruitment that it rests on, where the runs record it."""
    models = list(dict.fromkeys(recruitment_of(run) for run in runs if "recruitment" in run))
    listed = "; ".join(models[:4]) + "; and more" * (len(models) > 4)
    return Verdict(finding.status, f"{finding.text} This rests on recruitment from {listed}.") if models else finding


def verdict(performance: pd.DataFrame, facts: dict[str, Any]) -> Verdict:
    return resting_on(_criterion(performance, facts), facts)


def _criterion(performance: pd.DataFrame, facts: dict[str, Any]) -> Verdict:
    """The ICES criterion: risk 3 no higher than the limit, in the long term and before it."""
    risk = {row["period"]: row for row in performance[performance.statistic == "risk3"].to_dict("records")}
    long, limit = risk["long"], facts["risk_limit"]
    finding = (
        f"the highest yearly chance of SSB under Blim ({number(facts['b_lim'])} t) in {long['first_year']}-"
        f"{long['last_year']} is {percent(long['value'])} (Monte Carlo interval {percent(long['low'])} to "
        f"{percent(long['high'])}), against a limit of {percent(limit)}."
    )
    if long["low"] > limit:
        return Verdict("failed", f"Not precautionary: {finding}")
    if long["high"] > limit:
        return Verdict("warning", f"Too close to call: {finding} Raise iterations to settle it.")
    earlier = [
        f"{percent(risk[period]['value'])} in the {period} term"
        for period in ("short", "medium")
        if risk[period]["value"] > limit
    ]
    if earlier:
        return Verdict("warning", f"Precautionary in the long term only: {finding} It is {' and '.join(earlier)}.")
    return Verdict("ok", f"Precautionary: {finding}")


def trouble(facts: dict[str, Any]) -> str:
    """The counts of what went wrong."""
    text = f"{facts['failed_fits']:,} of {facts['fits']:,} assessments failed"
    text += f", {facts['implausible_fits']:,} of them as implausible. " if facts.get("implausible_fits") else ". "
    text += f"F hit its cap in {facts['capped_f']:,} replicate-years."
    if facts.get("first_error"):
        text += f" The estimator's first error: {facts['first_error']}"
    if facts.get("closures"):
        text += f" The fishery was closed in {facts['closures']:,}."
    if facts.get("advice_interval", 1) > 1:
        text += f" The change in catch is over {facts['advice_interval']} years, from one advice to the next."
    if facts["unanswered_rules"]:
        text += f" The rule gave no valid answer {facts['unanswered_rules']:,} times; the TAC then stood."
    return text
