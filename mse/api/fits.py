"""From Python: read a stock, fit it, forecast from the fit, and draw it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from hcr import Plan
from hcr.asking import Rule
from mse.api.checks import expect, warn_of_idle
from mse.assessment.diagnostics import Refits
from mse.assessment.estimator import StockModel
from mse.assessment.fit import AgeFit, Fit, converged
from mse.assessment.forecast import years as yearly
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.points import POINTS
from mse.assessment.sam import Sam
from mse.command.build import build, refuse_unknown
from mse.command.config import Config
from mse.command.help import options
from mse.command.stock import StockSettings
from mse.report import assessment_plots, simulation_plots
from mse.simulation import idle
from mse.studies.description import keys_of, plain
from mse.studies.results import Results
from operating_models.data import Stock
from operating_models.data.folder import read_stock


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
    expect("stock", stock, Stock, "the result of mse.read")
    expect("model", model, StockModel | None, "a model's settings, such as mse.Sam() or mse.Xsa()")
    result = (model or Sam()).fit(stock)
    warn_of_idle(idle.Setup(task="fit", estimator=model, stock=stock))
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
    warn_of_idle(setup if plan is None else replace(setup, plan=plan), seed)
    return found.options


def project(
    fit: AgeFit, targets: Sequence[Mapping[str, float]], *, b_lim: float | None = None, seed: int = 1, **settings: Any
) -> pd.DataFrame:
    """A forecast with one target a year, from the assessment's last. `settings` are the keys of `forecast`."""
    (assumptions,) = _shared_out(settings, {Assumptions: keys_of(Assumptions)}, "project()")
    table = yearly.project(yearly.first_year(_usable(fit), assumptions, seed), targets, b_lim)
    warn_of_idle(idle.Setup(task="project", forecast=assumptions, stock=fit.stock), seed)
    return table


def plot(result: Fit | Results, refits: Refits | None = None) -> Figure:
    """A fit's SSB, F, catch and recruits, perhaps under its peels or leave-one-out runs; or a simulation's fans."""
    expect("result", result, Fit | Results, "a fit, or the result of mse.simulate")
    if isinstance(result, Results):
        return simulation_plots.fans(result.trajectories, result.history, result.facts["b_lim"])[0]
    if refits is None:
        return assessment_plots.stock_summary(result.summary(), {})
    return assessment_plots.refits(result.summary(), refits.series, "Without {}")


def plot_residuals(fit: AgeFit) -> Figure:
    """Bubbles by fleet, year and age. SAM's are one step ahead."""
    return assessment_plots.bubbles(fit.residuals())


def _usable(fit: AgeFit) -> AgeFit:
    expect("fit", fit, AgeFit, "the result of mse.fit, for a model with numbers at age")
    return converged(fit)


def _plan(rule: Rule | Plan) -> Plan:
    expect("rule", rule, Plan | Callable, "a rule such as hcr.ConstantF(f_target=0.3), a function or an hcr.Plan")
    return rule if isinstance(rule, Plan) else Plan(rule)


def _shared_out(settings: dict[str, Any], parts: Mapping[type, list[str]], owner: str) -> list[Any]:
    refuse_unknown(settings, [key for keys in parts.values() for key in keys], "", owner)
    return [
        build(kind, {key: plain(settings[key]) for key in keys if key in settings}, "", owner)
        for kind, keys in parts.items()
    ]
