"""From an assessment to the tables of its reference points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mse.assessment.fit import AgeFit
from mse.refpoints.assessed import Assessed, read_assessment
from mse.refpoints.point import Point
from mse.refpoints.procedure import Procedure
from mse.refpoints.recruitment import curves_table, fits_table
from mse.refpoints.settings import RefPointSettings
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.streams import Streams

HEADLINE = ("b_lim", "b_pa", "b_trigger", "f_lim", "f_pa", "f_p05", "f_msy", "f_msy_lower", "f_msy_upper")
"""The points that an ICES benchmark publishes."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ReferencePoints:
    """Biomass and yield are in tonnes, recruits in thousands, and F is the plain mean over the ages in `facts`."""

    steps: pd.DataFrame  # step, name, value and basis, in the order of the procedure
    equilibrium: pd.DataFrame  # a row per run and intended F
    pairs: pd.DataFrame  # SSB and recruits by year class
    fits: pd.DataFrame  # a row per stock-recruit curve, with its weight
    curves: pd.DataFrame  # median recruitment against SSB
    per_recruit: pd.DataFrame  # kg against F
    biology: pd.DataFrame  # the means at age that were assumed
    facts: dict[str, Any]  # the source, the years used, the suggested type and any warnings

    @property
    def points(self) -> pd.DataFrame:
        """Name, value and basis, the published points first. A value that the data cannot define is NaN."""
        rank = {name: place for place, name in enumerate(HEADLINE)}
        ordered = self.steps.sort_values("name", key=lambda names: names.map(rank).fillna(len(rank)), kind="stable")
        return ordered[["name", "value", "basis"]].reset_index(drop=True)

    def __getitem__(self, name: str) -> float:
        """One value, such as `["f_msy"]`."""
        return float(self.steps.set_index("name").value[name])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The results by file name, without .csv."""
        return {
            "refpoints": self.points,
            "steps": self.steps,
            "equilibrium": self.equilibrium,
            "sr_pairs": self.pairs,
            "sr_fits": self.fits,
            "sr_curves": self.curves,
            "per_recruit": self.per_recruit,
            "biology": self.biology,
        }


def reference_points(
    assessment: AgeFit | Assessed | Stock,
    settings: RefPointSettings | None = None,
    *,
    b_lim: float | None = None,
    b_pa: float | None = None,
    b_trigger: float | None = None,
    iterations: int = 1000,
    years: int = 200,
    seed: int = 1,
) -> ReferencePoints:
    """Carry out the ICES procedure.

    `assessment` is a fit, the result of `read_assessment`, or a stock with n.csv and f.csv in its folder.
    A `b_lim`, `b_pa` or `b_trigger` that is given, in tonnes, is used in place of the step that derives it.
    """
    settings = settings or RefPointSettings()
    kept = settings.kept(iterations, years)
    given = {"b_lim": b_lim, "b_pa": b_pa, "b_trigger": b_trigger}
    for key, value in given.items():
        require(value is None or 0 < value < math.inf, f"{key} must be above 0 t, got {value}.")
    require(b_lim is None or settings.stock_type is None, "Both b_lim and stock_type set Blim. Give one of them.")
    require(seed >= 0, f"seed must be 0 or more, got {seed}.")
    if isinstance(assessment, Stock):
        assessment = read_assessment(assessment)
    assessed = assessment if isinstance(assessment, Assessed) else Assessed.of(assessment)
    known = {key: float(value) for key, value in given.items() if value is not None}
    work = Procedure(assessed, settings, known, Streams(seed, range(1, iterations + 1)), years)
    steps, stock = steps_table(work.carry_out()), assessed.stock
    fits = fits_table(work.pairs, settings.curves, work.break_point, work.eqsim.curves)
    return ReferencePoints(
        steps=steps,
        equilibrium=runs_table(work.runs),
        pairs=work.pairs.table(),
        fits=fits,
        curves=curves_table(work.pairs, fits, work.eqsim.curves),
        per_recruit=work.per_recruit.table(float(work.runs["msy"].f.max())),
        biology=work.pools.table(),
        facts={
            "stock": stock.name,
            "source": assessed.source,
            "assessed_years": (stock.first_year, stock.last_year),
            "fbar": stock.fbar,
            "recruit_age": stock.first_age,
            "biology_years": work.pools.biology_years,
            "selectivity_years": work.pools.selectivity_years,
            "years_kept": kept,
            "stock_type": work.stock_type,
            "suggested_type": work.suggestion[0],
            "suggestion_reason": work.suggestion[1],
            "break_point": work.break_point,
            "warnings": work.warnings,
        },
    )


def steps_table(steps: Mapping[str, Mapping[str, Point]]) -> pd.DataFrame:
    rows = [
        (step, name, point.value if point.known else math.nan, point.basis)
        for step, points in steps.items()
        for name, point in points.items()
    ]
    return pd.DataFrame(rows, columns=["step", "name", "value", "basis"])


def runs_table(runs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([run.assign(run=name) for name, run in runs.items()], ignore_index=True)
    first = ["run", "b_trigger", "f", "f_realised_p50", "f_realised_mean"]
    return table[first + [name for name in table if name not in first]]
