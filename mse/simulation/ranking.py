"""Which strategies are precautionary, which is best, and whether failures are rare enough to trust that."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

RARE = 0.01  # a share of the assessments


def merit(catch: float, risk: float, limit: float) -> tuple[float, float]:
    """Higher is better: the most catch within the risk limit, or else the least risk."""
    return min(limit - risk, 0.0), catch


def failures_are_rare(counts: Mapping[Any, Any]) -> bool:
    """By the counts of one run."""
    return bool(
        max(counts["failed_fits"], counts["capped_f"]) <= RARE * counts["fits"] and not counts["unanswered_rules"]
    )


def wide(performance: pd.DataFrame, period: str = "long") -> pd.DataFrame:
    """A row per strategy, with the columns STATISTIC, STATISTIC_low and STATISTIC_high."""
    rows = performance[performance.period == period]
    table = rows.pivot(index="strategy", columns="statistic", values=["value", "low", "high"])
    table.columns = ["_".join(pair[::-1]).removesuffix("_value") for pair in table.columns]
    return table.loc[rows.strategy.unique()]


def judgement(row: Any) -> str:
    """Whether a row of `wide`, with its `risk_limit`, is precautionary. "Probably" is within Monte Carlo error."""
    if row["risk3_low"] > row["risk_limit"]:
        return "no"
    if row["risk3_high"] <= row["risk_limit"]:
        return "yes"
    return "probably" if row["risk3"] <= row["risk_limit"] else "probably not"


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `wide` by their merit, the best first."""
    order = [merit(*each) for each in zip(rows.catch, rows.risk3, rows.risk_limit, strict=True)]
    return rows.iloc[sorted(range(len(rows)), key=order.__getitem__, reverse=True)]


def by_rule(rows: pd.DataFrame) -> pd.DataFrame:
    """For each rule: the number of scenarios in which it is `safe`, its mean `catch` and its highest `risk`."""
    safe = rows.assign(safe=rows.risk3 <= rows.risk_limit).groupby("rule", sort=False)
    return safe.agg(safe=("safe", "sum"), catch=("catch", "mean"), risk=("risk3", "max"))


def robust(rows: pd.DataFrame, scenarios: int) -> pd.DataFrame:
    """The rules that are precautionary in every scenario, from the most catch on average."""
    rules = by_rule(rows)
    return rules[rules.safe == scenarios].sort_values("catch", ascending=False, kind="stable")
