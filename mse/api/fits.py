"""From Python: read a stock, fit it, forecast from the fit, and draw it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast, overload

import pandas as pd
from matplotlib.figure import Figure

from hcr import Plan
from hcr.asking import Rule
from mse.api.checks import warn_of_idle
from mse.assessment.diagnostics import Refits
from mse.assessment.estimator import StockModel
from mse.assessment.fit import AgeFit, Fit, StockFit, converged
from mse.assessment.forecast import years as yearly
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.forecast.targets import Target
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeModel
from mse.assessment.sam import Sam
from mse.assessment.surba import Surba
from mse.command.build import build, refuse_unknown
from mse.command.config import Config
from mse.command.sources import Folders
from mse.command.stock import StockSettings
from mse.data_limited.base import LimitedFit, Method
from mse.data_limited.data import LimitedData
from mse.report import assessment_plots, simulation_plots
from mse.report.labels import relabelled, units_in
from mse.simulation import idle
from mse.studies.arguments import expect
from mse.studies.description import keys_of, plain
from mse.studies.results import Results
from operating_models.data import Stock
from operating_models.data.edits import Cells, Scaled, Totals
from operating_models.data.surveys import Ranges
from operating_models.data.unit_names import Units

Setting = float | str | bool | Path | Sequence[float] | None
"""The value of a key."""


def read(
    source: str | Path,
    *,
    fbar: tuple[int, int] | None = None,
    fbar_weighted: bool | None = None,
    fleets: Sequence[str] | None = None,
    sum_years: tuple[int, int] | None = None,
    plus_group: int | None = None,
    objects: str | Sequence[str] | None = None,
    units: Units | None = None,
    survey_file: str | Path | None = None,
    surveys: Sequence[str | int] | None = None,
    survey_ages: Ranges | None = None,
    survey_years: Ranges | None = None,
    blank: Sequence[Cells] | None = None,
    zero_gaps: bool | None = None,
    sop_correction: Scaled | None = None,
    sop_totals: Totals | None = None,
    components: Sequence[str | int] | None = None,
    tags: str | Path | None = None,
    modelled: Sequence[str] | None = None,
) -> Stock:
    """Read and check a stock's data. Warnings are logged, and all errors are raised as one `InputError`.

    Parameters
    ----------
    source
        A folder, an index file, a workbook, or a file that R has saved, with a sam fit or FLR's objects. Or the name of
        a preset, of which the data alone are taken: `preset` gives its settings too.
    fbar
        The first and last age of mean F. None is the fbarRange of the folder's model.cfg.
    fbar_weighted
        Whether mean F is weighted by the numbers at age. None is the preset's choice, or else the plain mean.
    fleets
        The catch fleets in the order of model.cfg, from cn_NAME.dat and so on. None is those that the data state.
    sum_years
        The first and last year in which cn.dat is used, as the sum of the fleets' catches.
    plus_group
        Gather this age and all older ones. None keeps the ages of the data.
    objects
        The R objects to read where there are several candidates, by name.
    units
        The units of the data, for labels and checks. No figure is converted. None is thousands and kg.
    survey_file
        The Lowestoft file of surveys, or R's file of an FLIndices. None is the one that is found with the data.
    surveys
        The surveys to use, in order, by name or by their number in the data. None uses all.
    survey_ages
        The first and last age to use, by survey, as in {1: (3, 7)}.
    survey_years
        The first and last year to use, by survey.
    blank
        The cells to treat as missing.
    zero_gaps
        Whether a missing catch at age is 0, in a year that has a catch. A saved sam fit keeps its zeros as missing.
    sop_correction
        What to scale in each year, "numbers" or "weights", so that the sum of products equals the reported total.
    sop_totals
        Whether those totals are the "catch" or the "landings". It is needed where the catch has discards.
    components
        The surveys of spawning components, by name or number. None is those that the folder's components.txt names.
    tags
        The table of tag releases and recaptures. None is the folder's tags.csv, and "none" does without.
    modelled
        The tables of `Biology` that may have gaps because SAM estimates them. None is those that model.cfg models.

    Examples
    --------
    >>> mse.read("nea_haddock").catch.shape
    (26, 9)
    """
    changes: dict[str, Any] = {
        "fbar": fbar, "fbar_weighted": fbar_weighted, "plus_group": plus_group, "objects": objects, "units": units,
        "survey_file": survey_file, "surveys": surveys, "survey_ages": survey_ages, "survey_years": survey_years,
        "blank": blank, "sop_correction": sop_correction, "sop_totals": sop_totals, "components": components,
        "tags": tags, "modelled": modelled, "zero_gaps": zero_gaps, "fleets": fleets, "sum_years": sum_years,
    }  # fmt: skip
    is_preset = source in Folders.of({}).options("stock") and not Path(source).exists()
    usual = Config({"stock": str(source)}).stock if is_preset else StockSettings(data=Path(source))
    return replace(usual, **{key: value for key, value in changes.items() if value is not None}).read()


@overload
def fit(stock: Stock, model: AgeModel | None = None) -> AgeFit: ...
@overload
def fit(stock: Stock, model: Surba) -> StockFit: ...
@overload
def fit(stock: LimitedData, model: Method) -> LimitedFit: ...
def fit(stock: Stock | LimitedData, model: AgeModel | Surba | Method | None = None) -> Fit:
    """Fit an assessment model. A fit that fails a check warns, and has `converged` false.

    Parameters
    ----------
    stock
        The data at age from `read`, or `LimitedData` for a data-limited method.
    model
        The model with its settings. None is `Sam()`.

    Examples
    --------
    >>> fit = mse.fit(mse.read("nea_haddock"))
    >>> fit.converged, round(fit.summary().ssb.iloc[-1])
    (True, 214343)
    """
    expect("model", model, StockModel | Method | None, "a model's settings, such as mse.Sam() or mse.Xsa()")
    result: Fit
    if isinstance(model, Method):
        expect("stock", stock, LimitedData, "an mse.LimitedData for a data-limited method")
        result = model.fit(cast(LimitedData, stock))
    else:
        expect("stock", stock, Stock, "the result of mse.read")
        result = (model or Sam()).fit(cast(Stock, stock))
    warn_of_idle(idle.Setup(task="fit", estimator=model, stock=stock if isinstance(stock, Stock) else None))
    for check in result.checks():
        if check.status != "ok":
            warnings.warn(f"{result.model}, {check.name} {check.status}: {check.finding} {check.advice}", stacklevel=2)
    return result


def forecast(fit: AgeFit, *, rule: Rule | Plan | None = None, seed: int = 1, **settings: Setting) -> pd.DataFrame:
    """The table of catch options for the TAC year, in tonnes. `advise` gives it with its report.

    Parameters
    ----------
    fit
        A fit with numbers at age.
    rule
        A harvest rule or plan, which gets a row of its own.
    seed
        The seed of a stochastic forecast.
    settings
        `tac`, the reference points such as `b_lim` and `f_msy`, and the fields of `Options` and `Assumptions`.

    Examples
    --------
    >>> options = mse.forecast(mse.fit(mse.read("nea_haddock")), f=[0.3])
    >>> options.option.iloc[0], float(options.catch.iloc[0])
    ('F = 0', 0.0)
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
    fit: AgeFit,
    targets: Sequence[Target],
    *,
    b_lim: float | None = None,
    seed: int = 1,
    **settings: Setting,
) -> pd.DataFrame:
    """A forecast over several years, as a table with a row per year.

    Parameters
    ----------
    fit
        A fit with numbers at age.
    targets
        One a year, from the assessment's last: a mean F as {"f": 0.3}, a catch in tonnes as {"catch": 50_000}, or a
        multiple of last year's F as {"scale": 1}. The settings of an `hcr.Allocation` may stand beside it, as in
        {"f": 0.3, "shares": {"trawl": 0.4}}.
    b_lim
        In tonnes, for the chance of an SSB below it in a stochastic forecast.
    seed
        The seed of a stochastic forecast.
    settings
        The fields of `Assumptions`.

    Examples
    --------
    >>> len(mse.project(mse.fit(mse.read("nea_haddock")), [{"scale": 1}, {"f": 0.3}]))
    2
    """
    (assumptions,) = _shared_out(settings, {Assumptions: keys_of(Assumptions)}, "project()")
    table = yearly.project(yearly.first_year(_usable(fit), assumptions, seed), targets, b_lim)
    warn_of_idle(idle.Setup(task="project", forecast=assumptions, stock=fit.stock), seed)
    return table


def plot(result: Fit | Results, refits: Refits | None = None) -> Figure:
    """Draw a fit's SSB, F, catch and recruits, or a simulation's fans of them, as a matplotlib figure.

    Parameters
    ----------
    result
        A fit, or the results of `simulate`.
    refits
        A fit's retrospective peels or its fits without each survey, which are drawn over it.

    Examples
    --------
    >>> len(mse.plot(mse.fit(mse.read("nea_haddock"))).axes)
    4
    """
    expect("result", result, Fit | Results, "a fit, or the result of mse.simulate")
    if isinstance(result, Results):
        figure = simulation_plots.fans(result.trajectories, result.history, result.facts["b_lim"])[0]
        return relabelled(figure, units_in(result.settings))
    if refits is None:
        figure = assessment_plots.stock_summary(result.summary(), {})
    else:
        figure = assessment_plots.refits(result.summary(), refits.series, "Without {}")
    return relabelled(figure, result.stock.units) if isinstance(result, StockFit) else figure


def plot_fleets(fit: AgeFit) -> Figure:
    """Draw each fleet's mean F, its catch, its share of the catch and its recent F at age.

    Examples
    --------
    >>> stock = mse.read("nea_haddock")
    >>> stock = stock.with_fleets([mse.Fleet(name=name, catch=stock.catch / 2) for name in ("trawl", "line")])
    >>> figure = mse.plot_fleets(mse.fit(stock, mse.Xsa(fse=1.0, maxit=200)))
    """
    expect("fit", fit, AgeFit, "the result of mse.fit, for a model with numbers at age")
    return relabelled(assessment_plots.fleets(fit.fleet_summary(), fit.fleet_mortality()), fit.stock.units)


def plot_residuals(fit: AgeFit) -> Figure:
    """Draw the standardised residuals as bubbles by fleet, year and age. SAM's are one step ahead.

    Examples
    --------
    >>> figure = mse.plot_residuals(mse.fit(mse.read("nea_haddock"), mse.Xsa(fse=1.0, maxit=200)))
    """
    return assessment_plots.bubbles(fit.residuals())


def _usable(fit: AgeFit) -> AgeFit:
    expect("fit", fit, AgeFit, "the result of mse.fit, for a model with numbers at age")
    return converged(fit)


def _plan(rule: Rule | Plan) -> Plan:
    expect("rule", rule, Plan | Callable, "a rule such as hcr.ConstantF(f_target=0.3), a function or an hcr.Plan")
    return rule if isinstance(rule, Plan) else Plan(rule)


def _shared_out(settings: dict[str, Any], parts: Mapping[type, list[str]], owner: str) -> list[Any]:
    refuse_unknown(settings, [key for keys in parts.values() for key in keys], "", owner)
    plainly = {key: plain(value) for key, value in settings.items() if key != "methods"}
    built: list[Any] = [
        build(kind, {key: plainly[key] for key in keys if key in plainly}, "", owner) for kind, keys in parts.items()
    ]
    return [replace(each, methods=settings.get("methods")) if isinstance(each, Assumptions) else each for each in built]
