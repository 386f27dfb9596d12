"""One procedure across the scenarios of a study, in tables and words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mse.report.blocks import Verdict
from mse.report.performance import Names
from mse.report.text import number, percent
from mse.simulation.built_in import POINT_LABELS
from mse.simulation.pool import REFERENCE_SET
from mse.simulation.ranking import judgement

_PLAIN = {"catch": "Catch (t)", "ssb": "SSB (t)", "fbar": "Mean F"}
_RELATIVE = {
    "catch_over_msy": "Catch / MSY",
    "ssb_over_b_msy": "SSB / Bmsy",
    "f_over_f_msy": "F / Fmsy",
    "green": "Green",
}


def headings(rows: pd.DataFrame, names: Names) -> dict[str, str]:
    """The statistics that a table of strategies shows: those on MSY points only where some row has them."""
    relative = {name: heading for name, heading in _RELATIVE.items() if name in rows}
    plain = {name: heading for name, heading in _PLAIN.items() if name != "fbar" or "f_over_f_msy" not in relative}
    return plain | relative | {"catch_variability": "Change in catch", "risk3": "Risk 3"} | names.own


class Across:
    """`rows` are those of `ranking.wide` with their `risk_limit`, indexed by scenario. The pool's may be among them."""

    def __init__(self, rows: pd.DataFrame, run: Mapping[str, Any]) -> None:
        self.rows, self.names = rows, Names(run)
        self.sets = {each["scenario"]: each for each in run["sets"]}

    def _of(self, role: str) -> list[str]:
        return [name for name, each in self.sets.items() if each["role"] == role and name in self.rows.index]

    def table(self, *, intervals: bool = False) -> pd.DataFrame:
        """The reference set, its pool, and then the robustness set."""
        order = {name: percent(self.sets[name]["weight"]) for name in self._of("reference")}
        order |= {REFERENCE_SET: "the pool"} if REFERENCE_SET in self.rows.index else {}
        order |= dict.fromkeys(self._of("robustness"), "robustness")
        lines = []
        for scenario, weight in order.items():
            row, shown = self.rows.loc[scenario], headings(self.rows, self.names)
            cells = {heading: self.names.shown(name, row[name]) for name, heading in shown.items() if name in row}  # type: ignore[arg-type]
            cells |= {"Risk 3": self.names.with_interval(row, "risk3")} if intervals else {}
            lines.append({"Scenario": scenario, "Weight": weight} | cells | {"Safe": judgement(row)})
        return pd.DataFrame(lines)

    def verdicts(self) -> list[Verdict]:
        """For each set, the scenarios in which the procedure is not precautionary."""
        found = []
        for role in ("reference", "robustness"):
            rows = self.rows.loc[self._of(role)].sort_values("risk3", ascending=False, kind="stable")
            over = rows[rows.risk3 > rows.risk_limit]
            if len(over):
                where = ", ".join(f"{name} ({percent(risk)})" for name, risk in over.risk3.items())
                text = f"Its risk 3 is over the limit in {len(over)} of {len(rows)} {role} scenarios: {where}."
                found.append(Verdict("warning", text))
            elif len(rows):
                highest = f"{percent(rows.risk3.iloc[0])}, in {rows.index[0]}"
                found.append(
                    Verdict("ok", f"Its risk 3 is within the limit in every {role} scenario: at most {highest}.")
                )
        return found


def points_table(run: Mapping[str, Any]) -> pd.DataFrame:
    """Each scenario's set, weight and reference points."""
    return pd.DataFrame([
        {"Scenario": each["scenario"], "Set": each["role"], "Weight": percent(each["weight"]) * bool(each["weight"])}
        | {POINT_LABELS[name] + " (t)" * (name != "f_msy"): number(value) for name, value in each["points"].items()}
        for each in run["sets"]
    ]).fillna("")  # fmt: skip
