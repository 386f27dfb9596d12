"""What the terminal and the page both say of a set of reference points."""

import shutil
import textwrap
from typing import Any

import pandas as pd

from mse.refpoints.b_lim import TYPES
from mse.refpoints.results import HEADLINE
from mse.report.blocks import Verdict
from mse.report.text import cell, mean_over_ages

METHODS = {"eqsim": "EqSim", "feedback": "Assessment in the loop", "shortcut": "Calibrated shortcut"}


def units(facts: dict[str, Any]) -> str:
    return f"Biomass is in tonnes. F is {mean_over_ages(facts)}."


def listing(steps: pd.DataFrame, facts: dict[str, Any]) -> str:
    """The steps, each with its values and their basis, for a terminal."""
    lines, width = [units(facts)], max(shutil.get_terminal_size((160, 0)).columns, 72)
    for number, (title, rows) in enumerate(steps.groupby("step", sort=False), 1):
        lines.append(f"\n{number}. {title}")
        for name, value, basis in zip(rows.name, rows.value, rows.basis, strict=True):
            head = f"   {name:<26}{cell(value) or '-':>10}  "
            lines.append(textwrap.fill(basis, width, initial_indent=head, subsequent_indent=" " * len(head)))
    return "\n".join(lines) + "\n"


def notes(points: pd.DataFrame, facts: dict[str, Any], task: dict[str, Any]) -> list[Verdict]:
    """Who decided Blim, and all that should be known before a value is used."""
    number = facts["suggested_type"]
    suggestion = f"The data suggest stock type {number} ({TYPES[number]}): {facts['suggestion_reason']}."
    if facts["stock_type"] is None:
        found = [Verdict("ok", f"Blim was given. {suggestion} task.stock_type=N derives Blim from the data instead.")]
    elif task["stock_type"] is None:
        cure = "Look at the stock-recruit plot, then decide with task.stock_type=N or stock.b_lim=TONNES."
        found = [Verdict("warning", f"Blim is provisional. {suggestion} {cure}")]
    else:
        found = [Verdict("ok", f"Type {facts['stock_type']} was chosen. {suggestion}")]
    if missing := points.name[points.name.isin(HEADLINE) & points.value.isna()].tolist():
        found.append(Verdict("warning", f"The data do not define {', '.join(missing)}. The basis of each says why."))
    found += [Verdict("ok", facts["fleet_mix"])] if "fleet_mix" in facts else []
    found += [Verdict("warning", text) for text in facts["warnings"]]
    if loop := facts.get("feedback"):
        trouble = "In the loop {failed_fits:,} of {fits:,} fits failed, and F was capped {capped_f:,} times.".format(
            **loop
        )
        found.append(
            Verdict("ok" if max(loop["failed_fits"], loop["capped_f"]) <= 0.01 * loop["fits"] else "warning", trouble)
        )
    return found


def recruitment_lines(checks: pd.DataFrame, periods: pd.DataFrame) -> list[str]:
    """The verdict of each curve's checks, and the change points."""
    lines = []
    for curve, rows in checks.groupby("curve", sort=False):
        verdicts = (
            f"{row.check} {'ok' if row.passed else 'FAILED'} ({row.statistic:z.2f})" for row in rows.itertuples()
        )
        lines.append(f"Checks of {curve}: {', '.join(verdicts)}.")
    return [*lines, changes(periods)]


def changes(periods: pd.DataFrame) -> str:
    if len(periods) == 1:
        return "Recruits per spawner show no change point."
    spans = (f"{first}-{last}: {cell(mean)}" for first, last, mean in periods.itertuples(index=False))
    return (
        f"Recruits per kg of spawners change between year classes ({'; '.join(spans)}). "
        "SSB itself can cause that. task.first_year_class chooses the pairs."
    )


def by_peel(table: pd.DataFrame) -> pd.DataFrame:
    """Fmsy by curve, with a row for each assessment."""
    wide = table.pivot(index="last_year", columns="curve", values="f_msy")[table.curve.unique()].add_prefix("Fmsy, ")
    return wide.reset_index().astype({"last_year": str}).rename(columns={"last_year": "Catches to"})


def side_by_side(points: pd.DataFrame) -> pd.DataFrame:
    """EqSim's Fmsy and Fp.05 beside those of the closed loop."""
    value = points.set_index("name").value
    rows = [
        (label, *(value[eqsim if method == "eqsim" else f"{name}_{method}"] for method in METHODS))
        for label, name, eqsim in (("Fmsy before any cap", "f_msy", "f_msy_unconstrained"), ("Fp.05", "f_p05", "f_p05"))
    ]
    return pd.DataFrame(rows, columns=["", *METHODS.values()])
