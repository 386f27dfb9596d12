"""The strategies of a sweep in tables and words, for the terminal and the page alike."""

from typing import Any

import pandas as pd

from mse.report.blocks import Verdict
from mse.report.performance import Names, resting_on, trouble
from mse.report.sets import Across, headings
from mse.report.stored import Result
from mse.report.text import number, percent
from mse.simulation.ranking import by_rule, failures_are_rare, judgement, ranked, robust, wide

MOST_ROWS = 30  # in the terminal


class SweepTables:
    """The long term of a stored sweep. `rows` has a row per strategy, the unfished runs last.

    `pools` has a row per procedure on the reference set, if there is one, and `pooled` those that fish.
    """

    def __init__(self, stored: Result) -> None:
        self.run, self.performance = stored.run, stored.table("performance", ["strategy"])
        self.names = Names(self.run)
        rows = pd.DataFrame(self.run["strategies"]).join(wide(self.performance), on="label")
        rows["safe"] = rows.risk3 <= rows.risk_limit
        is_pool = pd.Series([bool(each.get("pooled")) for each in self.run["strategies"]])
        self.rows, self.pools = rows[~is_pool], rows[is_pool]
        self.fished, self.pooled = (each[~each.unfished] for each in (self.rows, self.pools))
        long = self.performance[self.performance.period == "long"]
        years = f" ({long.first_year.min()}-{long.last_year.max()})"
        count = len(self.fished)
        self.title = f"{self.run['stock']}: {count} strateg{'y' if count == 1 else 'ies'} in the long term{years}"

    @property
    def has_scenarios(self) -> bool:
        return self.rows.scenario.nunique() > 1

    @property
    def chosen(self) -> str:
        """The best procedure on the pool."""
        return str(ranked(self.pooled).rule.iloc[0])

    def across(self, rule: str) -> Across:
        """One procedure in every scenario of a study."""
        rows = pd.concat([self.rows, self.pools])
        return Across(rows[rows.rule == rule].set_index("scenario"), self.run)

    def table(self, rows: pd.DataFrame | None = None, *, intervals: bool = False) -> pd.DataFrame:
        wanted = ("risk3",) if intervals else ()
        return pd.DataFrame([
            {"Strategy": row["label"]}
            | {
                heading: self.names.with_interval(row, name) if name in wanted else self.names.shown(name, row[name])
                for name, heading in headings(self.rows if rows is None else rows, self.names).items()
            }
            | {"Safe": judgement(row)}
            for row in (self.rows if rows is None else rows).to_dict("records")
        ])  # fmt: skip

    def by_scenario(self) -> pd.DataFrame:
        """Rules down and scenarios across, with catch and risk 3 in each cell."""
        cells: dict[str, dict[str, str]] = {}
        for row in self.rows.to_dict("records"):
            text = f"{number(row['catch'])} t, {percent(row['risk3'])}{'' if row['safe'] else ' *'}"
            cells.setdefault(row["scenario"], {})[row["rule"]] = text
        table = pd.DataFrame(cells).reindex(self.rows.rule.unique()).fillna("failed")
        return table.rename_axis("Catch, risk 3 (* over the limit)").reset_index()

    def short_table(self) -> pd.DataFrame:
        """For the terminal: all of a small sweep, or the best of a large one."""
        if len(self.pooled) == 1:
            return self.across(self.chosen).table()
        if len(self.pooled):
            best = self.table(pd.concat([ranked(self.pooled).head(MOST_ROWS), self.pools[self.pools.unfished]]))
            many = len(self.pooled) > MOST_ROWS
            return best.rename(columns={"Strategy": f"The best {MOST_ROWS} of {len(self.pooled)}"} if many else {})
        if self.has_scenarios and self.rows.scenario.nunique() <= 6 and 1 < self.fished.rule.nunique() <= MOST_ROWS:
            return self.by_scenario()
        if len(self.fished) <= MOST_ROWS:
            return self.table()
        best = self.table(pd.concat([ranked(self.fished).head(10), self.rows[self.rows.unfished].head(10)]))
        return best.rename(columns={"Strategy": f"The best 10 of {len(self.fished)}"})

    def verdicts(self) -> list[Verdict]:
        found = [resting_on(self._first(), *self.run["strategies"])]
        found += self.across(self.chosen).verdicts() if len(self.pooled) else []
        floors = self.rows[self.rows.unfished]
        if (~floors.safe).any():
            where = "; ".join(f"{row.label}: {percent(row.risk3)}" for row in floors[~floors.safe].itertuples())  # type: ignore[arg-type]
            found.append(Verdict("failed", f"Risk 3 is over the limit even without fishing ({where})."))
        keys = "fits", "failed_fits", "implausible_fits", "capped_f", "closures", "unanswered_rules"
        counts: dict[str, Any] = {key: int(self.fished[key].sum()) for key in keys if key in self.fished}
        counts["first_error"] = next(filter(None, (each.get("first_error") for each in self.run["strategies"])), None)
        rare = all(map(failures_are_rare, self.fished.to_dict("records")))
        return [*found, Verdict("ok" if rare else "warning", trouble(counts))]

    def _first(self) -> Verdict:
        if len(self.pooled):
            return self._best(self.pooled)
        if any(each["weight"] for each in self.run.get("sets", ())):
            return Verdict("failed", "No procedure ran in every scenario of the reference set, so there is no pool.")
        return self._robust() if self.has_scenarios else self._best(self.fished)

    def _best(self, rows: pd.DataFrame) -> Verdict:
        best = ranked(rows).iloc[0]
        figures = f"catch {number(best.catch)} t and risk 3 {self.names.with_interval(best, 'risk3')}"
        limit = percent(best.risk_limit)
        if not best.safe:
            return Verdict("failed", f"No strategy keeps risk 3 within {limit}. Closest: {best.label}, with {figures}.")
        text = f"Most catch with risk 3 within {limit}: {best.label}, with {figures}."
        if judgement(best) == "yes":
            return Verdict("ok", text)
        return Verdict("warning", f"{text} Its risk is too close to call: raise iterations to settle it.")

    def _robust(self) -> Verdict:
        """The best rule among those that are precautionary in every scenario."""
        scenarios, summary = self.rows.scenario.nunique(), by_rule(self.fished)
        best = robust(self.fished, scenarios)
        if best.empty:
            most = f"{summary.safe.idxmax()} is in {summary.safe.max()}"
            text = f"No rule is precautionary in all {scenarios} scenarios"
            return Verdict("failed", f"{text}; {most}." if summary.safe.max() else f"{text}, or in any one.")
        name = str(best.index[0])
        sure = all(judgement(row) == "yes" for row in self.fished[self.fished.rule == name].to_dict("records"))
        which = ", with the most catch on average" * (len(best) > 1)
        worst = percent(best.risk[name])
        text = f"Precautionary in all {scenarios} scenarios{which}: {name}. Its highest risk 3 is {worst}."
        return Verdict("ok", text) if sure else Verdict("warning", f"{text} Raise iterations to be sure of it.")
