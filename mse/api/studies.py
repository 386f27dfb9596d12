"""The closed loop from Python: simulate, compare, tune, and load the results again."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

from hcr import Plan
from hcr.asking import Rule, name_of
from hcr.errors import require
from mse.api.checks import warn_of_idle
from mse.assessment.estimator import Estimator
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.assumptions import Assumptions
from mse.data_limited.base import Method
from mse.execution.backend import Backend
from mse.report.stored import Stored
from mse.simulation import idle
from mse.simulation.conditioning import Conditioner
from mse.simulation.scenario import Procedure, Scenario
from mse.simulation.statistics import Statistics
from mse.simulation.truth.given import GivenTruth
from mse.studies import plans, reuse
from mse.studies.arguments import expect
from mse.studies.comparison import Comparison
from mse.studies.crossing import cross, scenario_labels
from mse.studies.description import plain
from mse.studies.found_points import points_of
from mse.studies.goal import Goal, usual_spans, values_of
from mse.studies.outcome import Outcome
from mse.studies.results import Results
from mse.studies.run_folder import RunFolder
from mse.studies.sets import Sets, study_settings
from mse.studies.simulation import compute, results_of
from mse.studies.size import Size, limit_work
from mse.studies.trial import Trial
from mse.studies.tuning import Arena, Tuning, run_search
from operating_models.data import Stock
from operating_models.life_history import LifeHistory
from operating_models.life_stock import LifeStock
from operating_models.settings import OperatingModel

Part = TypeVar("Part", Scenario, Procedure)


def simulate(
    fit: Scenario | AgeFit | GivenTruth,
    rule: Procedure | Rule | Plan,
    *,
    b_lim: float | None = None,
    estimator: Estimator | Callable[[Stock], tuple[ArrayLike, ArrayLike]] | None = None,
    om: OperatingModel | None = None,
    forecast: Assumptions | None = None,
    statistics: Statistics | None = None,
    backend: Backend | None = None,
    tac: float | None = None,
    iterations: int = 1000,
    years: int = 20,
    seed: int = 1,
    out: str | Path | None = None,
) -> Results:
    """Run one procedure in one scenario: the closed loop.

    Parameters
    ----------
    fit
        A `Scenario`. Or just the fit that plays the truth, with `b_lim`, `om` and `tac` as a scenario takes them.
    rule
        A `Procedure`. Or just its rule or plan, with `estimator` and `forecast` as a procedure takes them.
    statistics
        The periods, the risk limit and any statistics of your own.
    backend
        Where the replicates run. By default Ray starts if that saves time.
    iterations, years, seed
        The number of replicates, the years that each runs for, and the seed of all random numbers.
    out
        A folder for the tables, the report and the checkpoints. The same call then goes on where it stopped.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> procedure = mse.Procedure(hcr.ConstantF(f_target=0.3), estimator=mse.Perfect())
    >>> results = mse.simulate(scenario, procedure, iterations=8, years=3)
    >>> results.trajectories.shape[0]
    24
    """
    expect(
        "fit",
        fit,
        Scenario | AgeFit | GivenTruth,
        "a Scenario, or the result of mse.fit for a model with numbers at age",
    )
    scenario = _made(Scenario, fit, b_lim=b_lim, om=om, tac=tac)
    procedure = _made(Procedure, rule, estimator=estimator, forecast=forecast)
    ((trial,),) = _trials(scenario, procedure, statistics, backend, Size(iterations=iterations, years=years, seed=seed))
    named, settings = warn_of_idle(_setup(trial), seed), trial.settings()
    with _folder(out, "simulate", settings, trial) as place:
        job, used = compute(trial, backend or Backend(), place)
        points = points_of(scenario, place, reuse.scenario_key(settings, {}))
        results = results_of(trial, job, procedure.name or name_of(procedure.plan.rule), used, settings, points)
        warn_of_idle(replace(_setup(trial), records={"fbar": results.by_replicate().fbar}), seed, named)
        if place:
            place.keep(results.tables, results.facts)
    return results


def compare(
    scenarios: Scenario | Sequence[Scenario],
    procedures: Procedure | Sequence[Procedure],
    *,
    statistics: Statistics | None = None,
    backend: Backend | None = None,
    iterations: int = 1000,
    years: int = 20,
    seed: int = 1,
    out: str | Path | None = None,
) -> Comparison:
    """Run every procedure in every scenario, on common random numbers, and rank them.

    Parameters
    ----------
    scenarios, procedures
        One or a list of each. If any scenario has a `role` or a `weight`, each procedure is also judged on the pool of
        the reference set. With `out`, a later call then runs only the scenarios that have changed.
    statistics, backend, iterations, years, seed
        As for `simulate`. Ray starts at most once.
    out
        A folder for the comparison, with one inside it for each strategy's tables and checkpoints. The same call then
        goes on where it stopped. Without one, every strategy's trajectories are held in memory.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> rules = [mse.Procedure(hcr.ConstantF(f_target=f), estimator=mse.Perfect()) for f in (0.1, 0.2)]
    >>> list(mse.compare(scenario, rules, iterations=16, years=3).results)
    ['hcr.f_target=0.1', 'hcr.f_target=0.2']
    """
    trials = _trials(scenarios, procedures, statistics, backend, Size(iterations=iterations, years=years, seed=seed))
    limit_work(len(trials) * len(trials[0]) * iterations * years, "The comparison")
    named: list[str] = []
    for trial in (each for row in trials for each in row):
        named += warn_of_idle(_setup(trial), seed, named)
    return cross(trials, backend or Backend(), None if out is None else Path(out).expanduser())


def tune(
    scenario: Scenario | Sequence[Scenario],
    procedure: Procedure,
    *,
    search: Mapping[str, Sequence[float]] | None = None,
    limits: Mapping[str, float] | None = None,
    risk_period: Literal["long", "medium", "short", "all"] = "long",
    period: Literal["long", "medium", "short", "all"] = "long",
    maximise: str | None = None,
    minimise: str | None = None,
    target: Mapping[str, float] | None = None,
    over: Literal["pool", "worst"] = "pool",
    statistics: Statistics | None = None,
    backend: Backend | None = None,
    iterations: int = 1000,
    years: int = 20,
    seed: int = 1,
    out: str | Path | None = None,
) -> Tuning:
    """Find the settings of a rule with the highest long-term median catch whose risk 3 is within the limit.

    Any other statistic can be sought instead, or be brought to a target. The best rule is confirmed on fresh
    replicates, those of `seed` + 1.

    Parameters
    ----------
    scenario
        The world, or a list of them. The search runs on those of the reference set, and its winner on all.
    procedure
        The procedure whose plan is varied. Its other settings stay as they are.
    search
        The lowest value, the highest and the step for each setting that is searched: a field of the rule or of a
        part of its plan, or an argument of a function. None is `f_target` and `b_trigger`, or what the rule offers.
    limits
        Limits on other statistics than risk 3, as {"catch_variability": 0.2}. Each is a ceiling, but a floor where
        higher is better.
    risk_period, period
        The years of the built-in statistics of risk, and those of every other that is sought, aimed or limited.
    maximise, minimise
        The name of the statistic to make as high, or as low, as the limits allow. Without either it is the catch.
    target
        A statistic and the value to bring it to, as {"green": 0.6}. Risk 3 is then limited only if `limits` has it.
    over
        Whether a statistic is that of the reference set's pool, or that of the scenario in which it is worst.
    statistics, backend, iterations, years, seed, out
        As for `simulate`. `statistics.risk_limit` is the limit on risk 3.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> procedure = mse.Procedure(hcr.ConstantF(f_target=0.3), estimator=mse.Perfect())
    >>> tuned = mse.tune(scenario, procedure, search={"f_target": (0.1, 0.2, 0.1)}, iterations=16, years=3)
    >>> tuned.best["f_target"]
    0.2
    """
    expect("procedure", procedure, Procedure, "an mse.Procedure")
    worlds, plan = _listed("scenario", scenario, Scenario), procedure.plan
    size, searched = Size(iterations=iterations, years=years, seed=seed), [w for w in worlds if w.role != "robustness"]
    require(searched, "Every scenario is of the robustness set, so none is left to tune on. Add a reference one.")
    require(over != "worst" or len(worlds) > 1, "over='worst' needs several scenarios. Give a list of them.")
    spans = usual_spans(plans.rule_keys(plan), plan.tuned, lambda: searched[0].limit) if search is None else search
    goal = Goal(
        search=spans, limits={} if limits is None else limits, target={} if target is None else target,  # type: ignore[arg-type]
        risk_period=risk_period, period=period, maximise=maximise, minimise=minimise, over=over,
    )  # fmt: skip
    plan_at = functools.partial(plans.with_values, plan)
    lowest = replace(procedure, rule=plan_at({key: values_of(span)[0] for key, span in goal.search.items()}))
    trials = [row[0] for row in _trials(worlds, lowest, statistics, backend, size)]
    goal.check(plan_at, size, len(searched))
    arenas, described, named = {}, {}, [f"hcr.{key}" for key in goal.search]
    for label, trial in zip(scenario_labels(trials), trials, strict=True):
        if trial.scenario.role != "robustness":
            goal.check_statistics(trial.statistics, trial.scenario.yardsticks.names)
        named += warn_of_idle(_setup(trial), seed, named)
        described[label] = settings = trial.settings("tune")
        settings["task"] |= plain(vars(goal))
        settings["hcr"] = {key: value for key, value in settings["hcr"].items() if key not in goal.search}
        arenas[label] = Arena(trial, plan_at, reuse.replicates_key(settings, {}))
    if sets := Sets.of(described) if len(trials) > 1 else None:
        settings = study_settings(described, sets, {label: each.key for label, each in arenas.items()})
    with _folder(out, "tune", settings, *trials) as place:
        found = replace(run_search(arenas, sets, goal, backend or Backend(), place), settings=settings)
        if place:
            place.keep(found.tables, found.facts)
    return found


def load(folder: str | Path) -> Results | Comparison | Tuning | Outcome:
    """Open the results in a folder, whether the command or Python wrote them. Nothing in it is executed.

    A simulation gives `Results`, a sweep of them a `Comparison`, a search a `Tuning`, and any other task an `Outcome`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     saved = mse.assess(mse.read("nea_haddock"), diagnostics=False).save(folder, report=False)
    ...     mse.load(saved).facts["converged"]
    True
    """
    stored = Stored(Path(folder).expanduser())
    kinds: dict[str, Callable[[Stored], Results | Outcome]] = {
        "simulate": Results.of,
        "sweep": Comparison.of,
        "tune": Tuning.of,
    }
    return kinds.get(str(stored.run.get("page", stored.run["task"])), Outcome.of)(stored)


def _made(kind: type[Part], first: object, **others: object) -> Part:
    """The part itself, or one made from its arguments."""
    given = {key: value for key, value in others.items() if value is not None}
    if not isinstance(first, kind):
        return kind(first, **given)  # type: ignore[arg-type]
    require(not given, f"{next(iter(given), '')} belongs in the {kind.__name__}. Give it there.")
    return first


def _listed(name: str, given: Part | Sequence[Part], kind: type[Part]) -> list[Part]:
    parts = list(given) if isinstance(given, Sequence) else [given]
    require(parts, f"{name} is empty. Give at least one mse.{kind.__name__}.")
    for each in parts:
        expect(name, each, kind, f"an mse.{kind.__name__} or a list of them")
    return parts


def _trials(
    scenarios: Scenario | Sequence[Scenario],
    procedures: Procedure | Sequence[Procedure],
    statistics: Statistics | None,
    backend: Backend | None,
    size: Size,
) -> list[list[Trial]]:
    """A row per scenario. Those of one stock share their fits."""
    expect("statistics", statistics, Statistics | None, "an mse.Statistics(...)")
    expect("backend", backend, Backend | None, "an mse.Backend(...)")
    size.limit()
    conditioner, judged = functools.cache(Conditioner), statistics or Statistics()
    return [
        [
            Trial(
                scenario=world, procedure=each, size=size, statistics=judged, conditioner=conditioner(world.past.stock)
            )
            for each in _listed("procedures", procedures, Procedure)
        ]
        for world in _listed("scenarios", scenarios, Scenario)
    ]


def _setup(trial: Trial) -> idle.Setup:
    """A life history describes the stock, so it is not named where the estimator has no use for one."""
    scenario, procedure = trial.scenario, trial.procedure
    life = scenario.life if isinstance(procedure.model, Method) else LifeHistory()
    return idle.Setup(
        task="simulate", loop=True, estimator=procedure.model, om=trial.om, forecast=procedure.forecast,
        plan=procedure.plan, sampling=scenario.sampling, life_history=life, stock=scenario.past.stock,
        truth=scenario.past, from_life_history=isinstance(scenario.past, LifeStock),
    )  # fmt: skip


def _folder(
    out: str | Path | None, task: str, settings: dict[str, object], *trials: Trial
) -> contextlib.AbstractContextManager[RunFolder | None]:
    if out is None:
        return contextlib.nullcontext()
    return RunFolder(Path(out).expanduser(), task, settings, {}, {}, own_code=any(each.own_code for each in trials))
