"""The outcome of `task=tune` in tables and words, for the terminal and the page alike."""

import math
from typing import Any

import pandas as pd

from mse.report.blocks import Verdict
from mse.report.performance import Names, resting_on, trouble
from mse.report.stored import Result
from mse.simulation.ranking import failures_are_rare, wide

_RISKS = ("risk1", "risk2", "risk3")
_NAMES = {"risk1": "risk 1", "risk2": "risk 2", "risk3": "risk 3", "fbar": "mean F"}


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class SearchTables:
    """A stored search. `rows` has a row per rule and stage: the long term, but risks of the period that is limited."""

    def __init__(self, stored: Result) -> None:
        self.run, performance = stored.run, stored.table("performance")
        self.names = Names(self.run)
        self.limits: dict[str, float] = self.run["limits"]
        self.keys, self.period = list(self.run["grid"]), self.run["config"]["task"]["risk_period"]
        rows = performance.drop_duplicates("strategy").set_index("strategy")[["stage", "iterations", *self.keys]]
        rows = rows.join(wide(performance))
        rows.update(wide(performance, self.period).filter(regex=r"^risk\d(_low|_high)?$"))
        within = pd.concat([self._within(rows, name) for name in self.limits], axis=1).all(axis=1)
        self.rows = rows.assign(
            label=rows.index, safe=within, risk_limit=self.limits["risk3"], unfished=rows.stage == "floor"
        )
        self.searched = self.rows[self.rows.stage == "search"]
        self.title = f"{self.run['stock']}: the most long-term catch within the limits"

    def _within(self, rows: Any, name: str, *, surely: bool = False) -> Any:
        """Whether the value, or `surely` its whole interval, keeps a limit: a floor if higher is better."""
        if name in self.names.floors:
            return rows[name + "_low" * surely] >= self.limits[name]
        return rows[name + "_high" * surely] <= self.limits[name]

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        names, shown = self.names, (*self.limits, *self.names.own)
        return pd.DataFrame([
            {"Rule": row["label"], "Replicates": row["iterations"], "Catch (t)": names.shown("catch", row["catch"])}
            | {_capital(self._name(name)): names.with_interval(row, name) for name in shown}
            for row in rows.to_dict("records")
        ])  # fmt: skip

    def finalists(self) -> pd.DataFrame:
        """The winner, its nearest rivals, every attempt at confirmation and the unfished run."""
        rivals = self.rows.loc[self.run["rivals"]].sort_values("catch", ascending=False).head(4)
        others = self.rows[self.rows.stage != "search"]
        return self.table(pd.concat([self.rows.loc[[self.run["closest"]]], rivals, others]))

    def verdicts(self) -> list[Verdict]:
        first, *others = self._winner() if self.run["best"] else [self._no_winner()]
        found = [resting_on(first, self.run), *others]
        text = f"Over all rules tried, {trouble(self.run)}"
        return [*found, Verdict("ok" if failures_are_rare(self.run) else "warning", text)]

    def work(self) -> str:
        cells = math.prod(map(len, self.run["grid"].values()))
        share = self.run["replicates"] / (cells * self.run["config"]["iterations"])
        return (
            f"The search tried {len(self.searched)} of {cells} rules. With the confirmation it took "
            f"{self.run['replicates']:,} replicates, {share:.0%} of what the full grid would."
        )

    def _name(self, statistic: str) -> str:
        name = _NAMES.get(statistic) or self.names.own.get(statistic) or self.names.labels[statistic].lower()
        other_period = statistic in _RISKS and self.period != "long"
        return name + (" in all years" if self.period == "all" else f" in the {self.period} term") * other_period

    def _against_limits(self, label: str) -> str:
        row = self.rows.loc[label]
        return " and ".join(
            f"{self._name(name)} is {self.names.with_interval(row, name)} against a "
            f"{'floor' if name in self.names.floors else 'limit'} of {self.names.shown(name, limit)}"
            for name, limit in self.limits.items()
        )

    def _winner(self) -> list[Verdict]:
        label = self.run["closest"]
        fresh = self.rows.loc[f"{label}, fresh seed"]
        text = (
            f"Best rule: {label}. On {fresh.iterations:,} fresh replicates its long-term catch is "
            f"{self.names.with_interval(fresh, 'catch')} t, and {self._against_limits(str(fresh.label))}."
        )
        if all(self._within(fresh, name, surely=True) for name in self.limits):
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
            spans = ", ".join(f"{key} {' to '.join(both)}" for key, both in ends.items())
            text = f"Within Monte Carlo error, {len(close)} of the safe rules tried give the same catch: {spans}."
            found.append(Verdict("ok", text))
        for key, values in self.run["grid"].items():
            if len(values) > 1 and self.run["best"][key] in (values[0], values[-1]):
                text = f"Its {key} is at the edge of the search. Look further with task.search.{key}=[LOW,HIGH,STEP]."
                found.append(Verdict("warning", text))
        return found

    def _no_winner(self) -> Verdict:
        floor = self.rows[self.rows.unfished].iloc[0]
        attempts = self.rows[self.rows.stage == "confirmation"]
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
