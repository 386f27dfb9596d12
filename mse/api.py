"""The public Python interface. Everything that is not named in `__all__` here may change."""

import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from hcr import Plan
from hcr.asking import Rule, name_of
from mse.assessment.adapt import Adapt
from mse.assessment.diagnostics import Refits, leave_one_out, mohn_rho, retrospective
from mse.assessment.estimator import Assessor, Context, Estimator, StockModel
from mse.assessment.fit import AgeFit, Fit, converged
from mse.assessment.forecast import years as yearly
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeAssessor
from mse.assessment.sam import Sam
from mse.assessment.scaa import Scaa
from mse.assessment.shortcut import Perfect, Shortcut
from mse.assessment.surba import Surba
from mse.assessment.tsa import Tsa
from mse.assessment.xsa import Xsa
from mse.command.build import build, refuse_unknown
from mse.command.config import Config, Run
from mse.command.help import options
from mse.command.stock import StockSettings
from mse.execution import chunks
from mse.execution.backend import Backend
from mse.refpoints import RefPointSettings, reference_points
from mse.report import assessment_plots, simulation_plots
from mse.simulation import idle
from mse.simulation.conditioning import Conditioner
from mse.simulation.results import Results, collect
from mse.simulation.statistics import Statistics
from mse.studies.description import keys_of, plain
from operating_models.data import Biology, Stock, Survey
from operating_models.data.folder import read_stock
from operating_models.errors import InputError, require
from operating_models.settings import OperatingModel

__all__ = [
    "Adapt", "Assumptions", "Backend", "Biology", "InputError", "OperatingModel", "Perfect", "RefPointSettings",
    "Results", "Sam", "Scaa", "Shortcut", "Statistics", "Stock", "Surba", "Survey", "Tsa", "Xsa", "fit", "forecast",
    "leave_one_out", "mohn_rho", "plot", "plot_residuals", "project", "read", "reference_points", "retrospective",
    "simulate",
]  # fmt: skip


def read(source: str | Path, *, fbar: tuple[int, int] | None = None, plus_group: int | None = None) -> Stock:
    """The data in a folder, index file or workbook; or those of a preset, such as "nea_haddock"."""
    if source in options("stock") and not Path(source).exists():
        changes = {"stock.fbar": fbar and list(fbar), "stock.plus_group": plus_group}
        return Config(
            {"stock": str(source)} | {key: str(value) for key, value in changes.items() if value}
        ).stock.read()
    return read_stock(source, fbar=fbar, plus_group=plus_group)


def fit(stock: Stock, model: Any = None) -> Any:
    """Fit an assessment model, by default `Sam()`. A fit that fails a check warns, and has `converged` false."""
    _expect("stock", stock, Stock, "the result of mse.read")
    _expect("model", model, StockModel | None, "a model's settings, such as mse.Sam() or mse.Xsa()")
    result = (model or Sam()).fit(stock)
    _warn_of_idle(idle.Setup(task="fit", estimator=model, stock=stock))
    for check in result.checks():
        if check.status != "ok":
            warnings.warn(f"{result.model}, {check.name} {check.status}: {check.finding} {check.advice}", stacklevel=2)
    return result


def forecast(fit: AgeFit, *, rule: Rule | Plan | None = None, seed: int = 1, **settings: Any) -> pd.DataFrame:
    """The catch options for the TAC year.

    `settings` are `tac` and the reference points of `stock`, the rows of `task=forecast`, and the keys of `forecast`.
    """
    parts = {StockSettings: ["tac", *POINTS], Options: keys_of(Options), Assumptions: keys_of(Assumptions)}
    stock, rows, assumptions = _shared_out(settings, parts, "forecast()")
    points = {key: getattr(stock, key) for key in POINTS if getattr(stock, key) is not None}
    plan = None if rule is None else _plan(rule)
    found = catch_options(_usable(fit), assumptions, rows, points=points, plan=plan, tac=stock.tac, seed=seed)
    setup = idle.Setup(task="forecast", forecast=assumptions, points={"tac": stock.tac}, stock=fit.stock)
    _warn_of_idle(setup if plan is None else replace(setup, plan=plan), seed)
    return found.options


def project(
    fit: AgeFit, targets: Sequence[Mapping[str, float]], *, b_lim: float | None = None, seed: int = 1, **settings: Any
) -> pd.DataFrame:
    """A forecast with one target a year, from the assessment's last. `settings` are the keys of `forecast`."""
    (assumptions,) = _shared_out(settings, {Assumptions: keys_of(Assumptions)}, "project()")
    table = yearly.project(yearly.first_year(_usable(fit), assumptions, seed), targets, b_lim)
    _warn_of_idle(idle.Setup(task="project", forecast=assumptions, stock=fit.stock), seed)
    return table


def simulate(
    fit: AgeFit,
    rule: Rule | Plan,
    *,
    b_lim: float,
    estimator: Estimator | None = None,
    om: OperatingModel | None = None,
    forecast: Assumptions | None = None,
    statistics: Statistics | None = None,
    backend: Backend | None = None,
    tac: float | None = None,
    iterations: int = 1000,
    years: int = 20,
    seed: int = 1,
) -> Results:
    """The closed loop, with `fit` as the truth. Its model is refitted every year, unless `estimator` is given."""
    for name, value, kind in (
        ("om", om, OperatingModel),
        ("forecast", forecast, Assumptions),
        ("statistics", statistics, Statistics),
        ("backend", backend, Backend),
    ):
        _expect(name, value, kind | None, f"an mse.{kind.__name__}(...)")
    _expect("estimator", estimator, Estimator | None, "a class such as mse.Perfect()")
    _expect("b_lim", b_lim, numbers.Real, "a number of tonnes")
    build(Run, plain({"iterations": iterations, "years": years, "seed": seed}), "", "simulate()")
    build(StockSettings, plain({"b_lim": b_lim, "tac": tac}), "", "simulate()")
    om, statistics = om or OperatingModel(), statistics or Statistics()
    require(om.assessment is om.assessment_settings is None, "Here the fit plays the truth: leave om.assessment unset.")
    statistics.periods(years)
    simulation = Conditioner(fit.stock).simulation(
        _usable(fit), om=om, estimator=estimator or _Refitted(fit), assumptions=forecast or Assumptions(),
        plan=_plan(rule), years=years, seed=seed, first_tac=tac,
    )  # fmt: skip
    setup = idle.Setup(
        task="simulate", loop=True, estimator=estimator, om=om, forecast=forecast or Assumptions(),
        plan=simulation.plan, stock=fit.stock, truth=fit,
    )  # fmt: skip
    named = _warn_of_idle(setup, seed)
    records = chunks.run(simulation, iterations, backend or Backend()).records
    _warn_of_idle(replace(setup, records=records), seed, named)
    name = name_of(simulation.plan.rule)
    return collect(simulation, records, strategy=name, b_lim=b_lim, settings=statistics)


def plot(result: Fit | Results, refits: Refits | None = None) -> Figure:
    """A fit's SSB, F, catch and recruits, perhaps under its peels or leave-one-out runs; or a simulation's fans."""
    _expect("result", result, Fit | Results, "a fit, or the result of mse.simulate")
    if isinstance(result, Results):
        return simulation_plots.fans(result.trajectories, result.history, result.facts["b_lim"])[0]
    if refits is None:
        return assessment_plots.stock_summary(result.summary(), {})
    return assessment_plots.refits(result.summary(), refits.series, "Without {}")


def plot_residuals(fit: AgeFit) -> Figure:
    """Bubbles by fleet, year and age. SAM's are one step ahead."""
    return assessment_plots.bubbles(fit.residuals())


@dataclass(frozen=True)
class _Refitted(Estimator):
    fit: AgeFit

    def prepare(self, context: Context) -> Assessor:
        return AgeAssessor.of(self.fit, context.assumptions)


def _warn_of_idle(setup: idle.Setup, seed: int = Run.seed, named: Sequence[str] = ()) -> list[str]:
    """Warn of the settings that are not at their defaults and have no effect, but for those `named`. Returns them."""
    keys = [*idle.changed(setup), *["seed"] * (seed != Run.seed)]
    found = idle.find([key for key in keys if key not in named], setup)
    for each in found:
        warnings.warn(str(each), stacklevel=3)
    return [key for each in found for key in each.keys]


def _expect(name: str, value: object, kind: Any, wanted: str) -> None:
    require(isinstance(value, kind), f"{name} must be {wanted}, not {type(value).__name__}.")


def _usable(fit: AgeFit) -> AgeFit:
    _expect("fit", fit, AgeFit, "the result of mse.fit, for a model with numbers at age")
    return converged(fit)


def _plan(rule: Rule | Plan) -> Plan:
    _expect("rule", rule, Plan | Callable, "a rule such as hcr.ConstantF(f_target=0.3), a function or an hcr.Plan")
    return rule if isinstance(rule, Plan) else Plan(rule)


def _shared_out(settings: dict[str, Any], parts: Mapping[type, list[str]], owner: str) -> list[Any]:
    refuse_unknown(settings, [key for keys in parts.values() for key in keys], "", owner)
    return [
        build(kind, {key: plain(settings[key]) for key in keys if key in settings}, "", owner)
        for kind, keys in parts.items()
    ]
