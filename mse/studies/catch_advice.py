"""The short-term forecast of one fit: the catch options, and a projection under a user's targets."""

from collections.abc import Mapping, Sequence

from hcr import Allocation, Plan
from hcr.asking import Rule
from mse.assessment.fit import AgeFit, converged, warnings_of
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.forecast.recruits import rct3_tables
from mse.assessment.forecast.targets import Target, check_targets
from mse.assessment.forecast.years import first_year, project
from mse.studies.arguments import check_seed, check_tac, estimates_settings, expect, known_points
from mse.studies.description import as_plain, plain, plan_settings, settings_of, stock_settings
from mse.studies.outcome import Outcome
from operating_models.errors import require

_INTERMEDIATE = {"tac": "its TAC", "status_quo": "status-quo F", "last_catch": "the last catch", "none": None}


def advise(
    fit: AgeFit,
    *,
    rule: Rule | Plan | None = None,
    points: Mapping[str, float | None] | None = None,
    tac: float | None = None,
    forecast: Assumptions | None = None,
    options: Options | None = None,
    targets: Sequence[Target] = (),
    seed: int = 1,
) -> Outcome:
    """Forecast the catch options for the TAC year, as `task=forecast` does.

    Parameters
    ----------
    fit
        A converged fit with numbers at age.
    rule
        A harvest rule or a management plan, which gets a row of its own.
    points
        The stock's reference points, each of which gets a row: "b_lim", "b_pa" and "b_trigger" in tonnes, and
        "f_lim", "f_pa" and "f_msy" as mean F per year.
    tac
        The TAC of the intermediate year, which follows the last catches, in tonnes. Without it, that year is fished
        at status-quo F. If there is no intermediate year, it is the TAC of the last catch year.
    forecast
        The assumptions about recruitment, biology and selectivity, and the number of stochastic draws.
    options
        Further rows: values of F, catches, changes of the TAC and levels of SSB.
    targets
        One target a year from the assessment's last, such as `[{"scale": 1}, {"f": 0.3}]`, for a longer projection.
        A target may hold the settings of an `hcr.Allocation` too.
    seed
        The seed of the draws.

    Returns
    -------
    Outcome
        Its tables are "catch_options", "lead_up" (the years before the TAC year), the fit's "summary", and with
        `targets` their "forecast". Biomass and catch are in tonnes. Columns by fleet are named as catch_NAME.

    Examples
    --------
    >>> advice = mse.advise(mse.fit(mse.read("nea_haddock")), points={"f_msy": 0.35})
    >>> advice.tables["catch_options"].set_index("option").fbar["Fmsy"].round(2).item()
    0.35
    """
    expect("fit", fit, AgeFit, "the result of mse.fit, for a model with numbers at age")
    expect("forecast", forecast, Assumptions | None, "an mse.Assumptions(...)")
    expect("options", options, Options | None, "an mse.Options(...)")
    require(
        rule is None or isinstance(rule, Plan) or callable(rule),
        "rule must be a rule such as hcr.ConstantF(f_target=0.3), a function or an hcr.Plan, "
        f"not {type(rule).__name__}.",
    )
    check_tac(tac)
    check_seed(seed)
    check_targets(targets)
    known, assumptions, options = known_points(points), forecast or Assumptions(), options or Options()
    plan = rule if rule is None or isinstance(rule, Plan) else Plan(rule)

    allocation = plan.allocation if plan else Allocation()

    found = catch_options(converged(fit), assumptions, options, points=known, plan=plan, tac=tac, seed=seed)
    tables = {"catch_options": found.options, "lead_up": found.lead_up, "summary": fit.summary()}
    tables |= rct3_tables(assumptions, fit.stock, fit.n)
    if targets:
        tables["forecast"] = project(first_year(fit, assumptions, seed), targets, known.get("b_lim"), allocation)
    untold = tac is None and assumptions.intermediate == "tac"
    facts = {
        "stock": fit.stock.name,
        "intermediate": _INTERMEDIATE["status_quo" if untold else assumptions.intermediate],
        "tac_of": plan.control.tac_of if plan else "catch",
        "points": known,
        "fit_warnings": warnings_of(fit),
    }
    if names := [fleet.name for fleet in fit.stock.fleets]:
        facts |= {"fleets": names, "allocation": allocation.describe(names)}
    settings = {
        "seed": seed,
        "task": {"option": "forecast"} | as_plain(options) | {"targets": list(map(dict, targets))},
        "stock": stock_settings(fit.stock) | known | {"tac": tac},
        "estimator": estimates_settings(fit.model, fit.n, fit.f),
        "forecast": as_plain(assumptions) | assumptions.contents,
    }
    if plan:
        settings["hcr"] = settings_of(plan.rule) | plan_settings(plan)
    return Outcome("forecast", tables, fit.facts() | facts, plain(settings))
