"""From an assessment to the tables of its reference points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from mse.assessment.fit import AgeFit
from mse.refpoints.assessed import Assessed, read_assessment
from mse.refpoints.curve_checks import checks_table, failures
from mse.refpoints.periods import periods_table
from mse.refpoints.point import ReferencePoint
from mse.refpoints.procedure import IcesProcedure
from mse.refpoints.recruitment import curves_table, fits_table
from mse.refpoints.retrospective import retrospective_table
from mse.refpoints.settings import RefPointSettings
from operating_models.data import Stock
from operating_models.data.unit_names import tonnes
from operating_models.errors import require
from operating_models.streams import Streams

HEADLINE = ("b_lim", "b_pa", "b_trigger", "f_lim", "f_pa", "f_p05", "f_msy", "f_msy_lower", "f_msy_upper")
"""The points that an ICES benchmark publishes."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReferencePoints:
    """A stock's reference points, and the tables behind them. `reference_points` makes one.

    Biomass and yield are in tonnes, recruits in thousands, and F is the stock's mean F, as `facts` describes
    it, per year. Index it by name for one value.

    Attributes
    ----------
    steps
        A row for each point, in the order of the procedure: its step, name, value and basis.
    equilibrium
        A row for each simulation and intended F, with the long-term recruits, SSB, yield and risks.
    pairs
        SSB and recruits by year class, and whether the pair was fitted.
    fits
        A row for each stock-recruit curve, with its parameters and its weight.
    curves
        Median recruitment against SSB.
    per_recruit
        Yield and SSB per recruit, in kg, against F.
    biology
        The mean selectivity and biology at age that were assumed.
    checks
        Three checks of each curve: residuals independent of SSB, their distribution, and the sum of recruits.
    periods
        The periods between change points in recruits per spawner.
    by_curve
        Fmsy, MSY and Bmsy of each curve without noise, with 95% intervals of Fmsy.
    retrospective
        The same by peel of the assessment. It is empty unless `peels` is set.
    facts
        The source of N and F, the years used, the suggested stock type and any warnings.

    Examples
    --------
    >>> fit = mse.Sam().fit(mse.read("nea_haddock"))
    >>> found = mse.reference_points(fit, b_lim=50_000, b_pa=80_000, iterations=16, years=60)
    >>> found["b_trigger"], found.facts["selectivity_years"]
    (80000.0, (2005, 2009))
    """

    steps: pd.DataFrame
    equilibrium: pd.DataFrame
    pairs: pd.DataFrame
    fits: pd.DataFrame
    curves: pd.DataFrame
    per_recruit: pd.DataFrame
    biology: pd.DataFrame
    facts: dict[str, Any]
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    retrospective: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def points(self) -> pd.DataFrame:
        """Name, value and basis, the published points first. A value that the data cannot define is NaN."""
        rank = {name: place for place, name in enumerate(HEADLINE)}
        ordered = self.steps.sort_values("name", key=lambda names: names.map(rank).fillna(len(rank)), kind="stable")
        return ordered[["name", "value", "basis"]].reset_index(drop=True)

    def __getitem__(self, name: str) -> float:
        """One value, such as `["f_msy"]`."""
        return float(self.steps.set_index("name").value[name])

    def __repr__(self) -> str:
        rows = [f"  {name:<12}{value:>12}" for name, value, _ in self._headline()]
        rows += [self.facts["fleet_mix"]] if "fleet_mix" in self.facts else []
        return "\n".join([self._title(), *rows, *(f"Warning: {text}" for text in self.facts["warnings"])])

    def _repr_html_(self) -> str:
        table = pd.DataFrame(self._headline(), columns=["name", "value", "basis"])
        with pd.option_context("display.max_colwidth", None):
            shown = table.to_html(index=False, border=0)
        warnings = "".join(f"<p>Warning: {escape(text)}</p>" for text in self.facts["warnings"])
        mix = f"<p>{escape(self.facts['fleet_mix'])}</p>" if "fleet_mix" in self.facts else ""
        return f"<p><strong>{escape(self._title())}</strong></p>{shown}{mix}{warnings}"

    def _title(self) -> str:
        facts = self.facts
        ages = "-".join(map(str, facts["fbar"] or ())) + ", weighted by numbers" * facts["fbar_weighted"]
        return f"Reference points of {facts['stock']}, from {facts['source']}. F is the mean of ages {ages}."

    def _headline(self) -> list[tuple[str, str, str]]:
        """The published points, as text: name, value and basis."""
        return [
            (name, "not defined" if math.isnan(value) else tonnes(value) if name[0] == "b" else f"{value:.3f}", basis)
            for name, value, basis in self.points.itertuples(index=False)
            if name in HEADLINE
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The results by file name, without .csv."""
        further = {
            "sr_checks": self.checks,
            "sr_periods": self.periods,
            "f_msy_curves": self.by_curve,
            "f_msy_retro": self.retrospective,
        }
        return {
            "refpoints": self.points,
            "steps": self.steps,
            "equilibrium": self.equilibrium,
            "sr_pairs": self.pairs,
            "sr_fits": self.fits,
            "sr_curves": self.curves,
            "per_recruit": self.per_recruit,
            "biology": self.biology,
        } | {name: table for name, table in further.items() if len(table)}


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
    """Derive Blim, Bpa, MSY Btrigger, Flim, Fpa, Fp.05, and Fmsy with its range, by the ICES procedure.

    The values of F come from an equilibrium simulation like that of ICES's EqSim. A point that the data cannot
    define is NaN, and its basis says why.

    Parameters
    ----------
    assessment
        A fit with numbers at age, the result of `read_assessment`, or a stock with n.csv and f.csv in its folder.
    settings
        The choices of the procedure. None takes those of the current ICES guidance.
    b_lim, b_pa, b_trigger
        Levels of SSB in tonnes. One that is given is used in place of the step that derives it.
    iterations
        The number of replicates, each with its own stock-recruit curve.
    years
        The length of the simulation, of which the last years count.
    seed
        The seed of all random numbers.

    Returns
    -------
    ReferencePoints
        The points, each with its basis, and the tables behind them.

    Examples
    --------
    >>> fit = mse.Sam().fit(mse.read("nea_haddock"))
    >>> found = mse.reference_points(fit, b_lim=50_000, b_pa=80_000, iterations=16, years=60)
    >>> found["f_msy"] <= found["f_p05"] < found["f_lim"]
    True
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
    fit = assessment if isinstance(assessment, AgeFit) else None
    require(
        fit or not settings.peels,
        "task.peels refits the assessment, which N and F from files do not allow. Add task.refit=true, or remove it.",
    )
    assessed = assessment if isinstance(assessment, Assessed) else Assessed.of(assessment)
    known = {key: float(value) for key, value in given.items() if value is not None}
    work = IcesProcedure(assessed, settings, known, Streams(seed, range(1, iterations + 1)), years)
    steps, stock = steps_table(work.carry_out()), assessed.stock
    fits = fits_table(work.pairs, settings, work.break_point, work.eqsim.curves)
    checks, peeled = checks_table(work.pairs, fits, unbiased=settings.unbiased), pd.DataFrame()
    if fit and settings.peels:
        peeled = retrospective_table(fit, work.by_curve, settings, work.break_point, work.streams)
    doubts = failures(checks[checks.curve.isin(fits.curve[fits.weight > 0.1])])
    return ReferencePoints(
        steps=steps,
        equilibrium=runs_table(work.runs),
        pairs=work.pairs.table(),
        fits=fits,
        curves=curves_table(work.pairs, fits, work.eqsim.curves),
        per_recruit=work.per_recruit.table(float(work.runs["msy"].f.max())),
        biology=work.pools.table(),
        checks=checks,
        periods=periods_table(work.pairs),
        by_curve=work.by_curve,
        retrospective=peeled,
        facts={
            "stock": stock.name,
            "source": assessed.source,
            "assessed_years": (stock.first_year, stock.last_year),
            "fbar": stock.fbar,
            "fbar_weighted": stock.fbar_weighted,
            "recruit_age": stock.first_age,
            "biology_years": work.pools.biology_years,
            "selectivity_years": work.pools.selectivity_years,
            "per_recruit_years": None if settings.per_recruit_years is None else work.per_recruit.pools.biology_years,
            "years_kept": kept,
            "stock_type": work.stock_type,
            "suggested_type": work.suggestion[0],
            "suggestion_reason": work.suggestion[1],
            "break_point": work.break_point,
            "warnings": [*work.warnings, *doubts],
            **({"fleet_mix": mix} if (mix := assessed.fleet_mix(work.pools.selectivity_years)) else {}),
        },
    )


def steps_table(steps: Mapping[str, Mapping[str, ReferencePoint]]) -> pd.DataFrame:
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
