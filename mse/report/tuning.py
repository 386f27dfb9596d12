"""The outcome of `task=tune` in tables and words, for the terminal and the page alike."""

import math
from typing import Any

import pandas as pd

from mse.report.blocks import Verdict
from mse.report.performance import Names, resting_on, trouble
from mse.report.sets import Across
from mse.report.stored import Result
from mse.simulation.built_in import RISKS
from mse.simulation.ranking import failures_are_rare, wide

_NAMES = {"risk1": "risk 1", "risk2": "risk 2", "risk3": "risk 3", "fbar": "mean F"}


def _lowered(label: str) -> str:
    """A label within a sentence. One that starts with F or SSB keeps its capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class SearchTables:
    """A stored search. `rows` has a row per rule and stage, with each statistic for the period that the goal names."""

    def __init__(self, stored: Result) -> None:
        self._stored, self.run, performance = stored, stored.run, stored.table("performance")
        self.names, task = Names(self.run), self.run["config"]["task"]
        self.limits: dict[str, float] = self.run["limits"]
        self.target: dict[str, float] = task.get("target", {})
        self.risk_limit: float = self.limits.get("risk3", self.run.get("risk_limit"))
        self.objective: str = task.get("maximise") or task.get("minimise") or "catch"
        self._least = bool(task.get("minimise"))
        self.keys, self._periods = list(self.run["grid"]), (task["risk_period"], task.get("period", "long"))
        rows = performance.drop_duplicates("strategy").set_index("strategy")[["stage", "iterations", *self.keys]]
        rows = rows.join(self._wide(performance))
        within = [self._within(rows, name) for name in self.limits] or [rows.risk3 <= self.risk_limit]
        self.rows = rows.assign(
            label=rows.index, safe=pd.concat(within, axis=1).all(axis=1), risk_limit=self.risk_limit,
            unfished=rows.stage == "floor",
        )  # fmt: skip
        self.searched = self.rows[self.rows.stage == "search"]
        self.title = f"{self.run['stock']}: {self._sought()}"
        self.title += f", on the {self.run['judged_on']}" if "sets" in self.run else ""
        self.by_scenario_title = f"{self.run['closest']}, by scenario"

    def _period(self, statistic: str) -> str:
        return str(self._periods[statistic not in RISKS])

    def _wide(self, performance: pd.DataFrame) -> pd.DataFrame:
        return wide(performance[performance.period == performance.statistic.map(self._period)].assign(period="long"))

    def _sought(self) -> str:
        for name, value in self.target.items():
            return f"the rule that brings {self._name(name)} to {self.names.shown(name, value)}"
        if self.objective == "catch" and self._period("catch") == "long" and not self._least:
            return "the most long-term catch within the limits"
        return f"the {'lowest' if self._least else 'highest'} {self._name(self.objective)} within the limits"

    def _across(self) -> Across:
        table = self._stored.table("scenarios", ["scenario"])
        return Across(self._wide(table.assign(strategy=table.scenario)).assign(risk_limit=self.risk_limit), self.run)

    def by_scenario(self) -> pd.DataFrame:
        """The best or closest rule in every scenario of a study, and in its pool."""
        return self._across().table(intervals=True)

    def _within(self, rows: Any, name: str, *, surely: bool = False) -> Any:
        """Whether the value, or `surely` its whole interval, keeps a limit: a floor if higher is better."""
        if name in self.names.floors:
            return rows[name + "_low" * surely] >= self.limits[name]
        return rows[name + "_high" * surely] <= self.limits[name]

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        names, sought = self.names, [self.objective] * (self.objective != "catch")
        shown = (*self.target, *sought, "risk3", *self.limits, *self.names.own)
        return pd.DataFrame([
            {"Rule": row["label"], "Replicates": row["iterations"], "Catch (t)": names.shown("catch", row["catch"])}
            | {_capital(self._name(name)): names.with_interval(row, name) for name in shown}
            for row in rows.to_dict("records")
        ])  # fmt: skip

    def finalists(self) -> pd.DataFrame:
        """The winner, its nearest rivals, every attempt at confirmation and the unfished run."""
        rivals = self.rows.loc[self.run["rivals"]].sort_values(self.objective, ascending=self._least).head(4)
        others = self.rows[self.rows.stage != "search"]
        return self.table(pd.concat([self.rows.loc[[self.run["closest"]]], rivals, others]))

    def verdicts(self) -> list[Verdict]:
        first, *others = self._winner() if self.run["best"] else [self._no_winner()]
        found = [resting_on(first, self.run), *others, *(self._across().verdicts() if "sets" in self.run else ())]
        text = f"Over all rules tried, {trouble(self.run)}"
        return [*found, Verdict("ok" if failures_are_rare(self.run) else "warning", text)]

    def work(self) -> str:
        if self.target:
            return f"The search tried {len(self.searched)} rules, with {self.run['replicates']:,} replicates in all."
        scenarios = sum(bool(each["weight"]) for each in self.run.get("sets", ())) or 1
        cells = math.prod(map(len, self.run["grid"].values()))
        share = self.run["replicates"] / (cells * scenarios * self.run["config"]["iterations"])
        return (
            f"The search tried {len(self.searched)} of {cells} rules. With the confirmation it took "
            f"{self.run['replicates']:,} replicates, {share:.0%} of what the full grid would."
        )

    def _name(self, statistic: str) -> str:
        name = _NAMES.get(statistic) or self.names.own.get(statistic) or _lowered(self.names.labels[statistic])
        period = self._period(statistic)
        return name + (" in all years" if period == "all" else f" in the {period} term") * (period != "long")

    def _against_limits(self, label: str) -> str:
        row = self.rows.loc[label]
        kinds = dict.fromkeys(self.target, "target") | {
            name: "floor" if name in self.names.floors else "limit" for name in self.limits
        }
        return " and ".join(
            f"{self._name(name)} is {self.names.with_interval(row, name)} against a "
            f"{kinds[name]} of {self.names.shown(name, value)}"
            for name, value in (self.target | self.limits).items()
        )

    def _winner(self) -> list[Verdict]:
        label = self.run["closest"]
        fresh = self.rows.loc[f"{label}, fresh seed"]
        figure = self.names.with_interval(fresh, self.objective)
        if self.objective == "catch" and self._period("catch") == "long":
            sought = f"long-term catch is {figure} t"
        else:
            sought = f"{self._name(self.objective)} is {figure}"
        text = (
            f"Best rule: {label}. On {fresh.iterations:,} fresh replicates{' a scenario' * ('sets' in self.run)} its "
            f"{sought}, and {self._against_limits(str(fresh.label))}."
        )
        if self.target:
            found = self._on_target(text, fresh)
        elif all(self._within(fresh, name, surely=True) for name in self.limits):
            found = [Verdict("ok", f"{text} Confirmed: its 95% interval is within the limit.")]
        else:
            doubt = "It is probably within the limit, but its 95% interval spans it: raise iterations to narrow that."
            found = [Verdict("warning", f"{text} {doubt}")]
        if rejected := int((self.rows.stage == "confirmation").sum()) - 1:
            text = f"{rejected} rule(s) that looked better in the search broke a limit on the fresh replicates."
            found.append(Verdict("warning", text))
        if self.run["rivals"]:
            close = self.rows.loc[[label, *self.run["rivals"]]]
            ends = {key: dict.fromkeys(f"{end:.10g}" for end in close[key].agg(["min", "max"])) for key in self.keys}
            same = "catch" if self.objective == "catch" else self._name(self.objective)
            spans = ", ".join(f"{key} {' to '.join(both)}" for key, both in ends.items())
            text = f"Within Monte Carlo error, {len(close)} of the safe rules tried give the same {same}: {spans}."
            found.append(Verdict("ok", text))
        for key, values in self.run["grid"].items():
            if len(values) > 1 and self.run["best"][key] in (values[0], values[-1]):
                text = f"Its {key} is at the edge of the search. Look further with task.search.{key}=[LOW,HIGH,STEP]."
                found.append(Verdict("warning", text))
        return found

    def _on_target(self, text: str, fresh: Any) -> list[Verdict]:
        ((name, value),) = self.target.items()
        if fresh[f"{name}_low"] <= value <= fresh[f"{name}_high"]:
            found = [Verdict("ok", f"{text} Confirmed: its 95% interval holds the target.")]
        else:
            found = [Verdict("warning", f"{text} Its 95% interval misses the target: raise iterations to come closer.")]
        if fresh.risk3 > self.risk_limit and name != "risk3":
            risk, limit = self.names.with_interval(fresh, "risk3"), self.names.shown("risk3", self.risk_limit)
            text = (
                f"It is not precautionary: {self._name('risk3')} is {risk}, over {limit}. A target sets no limit on it."
            )
            found.append(Verdict("warning", text))
        return found

    def _no_winner(self) -> Verdict:
        floor = self.rows[self.rows.unfished].iloc[0]
        attempts = self.rows[self.rows.stage == "confirmation"]
        if self.target:
            label = attempts.label.iloc[-1] if len(attempts) else self.run["closest"]
            text = f"No rule reaches the target{' within the limits' * bool(self.limits)}. The closest is {label}"
            return Verdict("failed", f"{text}: {self._against_limits(label)}. Widen task.search, or try another rule.")
        if len(attempts):
            last = attempts.label.iloc[-1]
            text = f"No rule is safe on fresh replicates. The last tried is {last}: {self._against_limits(last)}."
        else:
            label = self.run["closest"]
            text = f"No rule is safe among those searched. The closest is {label}: {self._against_limits(label)}."
        if floor.risk3 > self.limits["risk3"]:
            return Verdict(
                "failed", f"{text} Even with no fishing, risk 3 is {self.names.with_interval(floor, 'risk3')}."
            )
        return Verdict("failed", f"{text} Widen task.search, or try another kind of rule.")
