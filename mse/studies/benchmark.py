"""Reference points as a benchmark derives them: by EqSim, and on request in the closed loop."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from hcr import ConstantF, Plan
from hcr.settings import Settings
from mse.assessment.estimator import Estimator
from mse.assessment.fit import AgeFit, warnings_of
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.own import OwnEstimator
from mse.execution import chunks
from mse.execution.backend import Backend
from mse.execution.stores import InMemory
from mse.refpoints import results
from mse.refpoints.assessed import Assessed, read_assessment
from mse.refpoints.feedback import check_size, like_eqsim, with_feedback
from mse.refpoints.processes import has_processes, with_processes
from mse.refpoints.results import ReferencePoints
from mse.refpoints.settings import RefPointSettings
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Records, Simulation
from mse.studies.arguments import check_seed, check_tac, estimates_settings, expect, known_points
from mse.studies.description import as_plain, is_own, keys_of, plain, settings_of, stock_settings
from mse.studies.outcome import Facts, Outcome
from mse.studies.run_folder import RunFolder
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)
BIOMASS_POINTS = ("b_lim", "b_pa", "b_trigger")
"""Each rests on those before it."""


@dataclass(frozen=True, kw_only=True)
class Feedback(Settings):
    """The closed loop in which Fmsy and Fp.05 are sought again, with an assessment in place of EqSim's advice error.

    Parameters
    ----------
    estimator
        What assesses the stock every year, such as `mse.Sam()`.
    iterations
        The number of replicates at each F.
    years
        The length of each run in years. The second half count.
    om
        The operating model. It is given EqSim's stock-recruit curves and its years of biology and selectivity.
    keep
        The fields of `om` that stay as they are. None keeps those that differ from their defaults.
    forecast
        The assumptions of the yearly short-term forecast.
    tac
        The TAC of the first year, in tonnes. None is the catch at status-quo F.
    backend
        Where the replicates are computed. It has no effect on the numbers.

    Examples
    --------
    >>> mse.Feedback(estimator=mse.Xsa(), om=mse.OperatingModel(recruitment="ricker")).kept
    ('recruitment',)
    """

    estimator: Estimator
    iterations: int = 128
    years: int = 40
    om: OperatingModel = field(default_factory=OperatingModel)
    keep: tuple[str, ...] | None = None
    forecast: Assumptions = field(default_factory=Assumptions)
    tac: float | None = None
    backend: Backend = field(default_factory=Backend)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.estimator.gives == "ages",
            f"estimator {type(self.estimator).__name__} gives no SSB in tonnes, so it cannot close this loop. "
            "Use SAM or XSA, for example.",
        )
        self.estimator.check_loop()
        check_size(self.iterations, self.years)
        check_tac(self.tac)
        for key in self.keep or ():
            require(key in keys_of(OperatingModel), f"keep names {key}, which is no setting of the operating model.")

    @property
    def kept(self) -> tuple[str, ...]:
        """The fields of `om` that are not set to match EqSim."""
        return _changed(self.om) if self.keep is None else self.keep


class Dynamics(NamedTuple):
    """An operating model for Fmsy to feel, and its fields that are not set to match EqSim."""

    om: OperatingModel
    kept: tuple[str, ...]


def _changed(om: OperatingModel) -> tuple[str, ...]:
    usual = as_plain(OperatingModel())
    return tuple(key for key, value in as_plain(om).items() if value != usual[key])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Benchmark(ReferencePoints):
    """A stock's reference points, with all that they rest on. `found["f_msy"]` is one value, and `points` are all.

    Biomass and yield are in tonnes, recruits in thousands, and F is the mean over the ages in `facts["fbar"]`.

    Parameters
    ----------
    settings
        Every setting that was used, by section, as run.json holds them under "config".

    Examples
    --------
    >>> found = mse.reference_points(mse.fit(mse.read("nea_haddock")), b_lim=50_000, iterations=8, years=60)
    >>> found["b_lim"]
    50000.0
    """

    settings: Facts

    @property
    def outcome(self) -> Outcome:
        """The tables and facts, as `task=refpoints` writes them."""
        return Outcome("refpoints", self.tables(), self.facts, self.settings)

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the tables, run.json and report.html into a folder, for `mse.load` or `stock.refpoints`."""
        return self.outcome.save(folder, report=report)

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the report alone, as one HTML file or as report.html in a folder. Returns its path."""
        return self.outcome.report(path)

    def __repr__(self) -> str:
        return repr(self.outcome)

    def _repr_html_(self) -> str:
        return self.outcome._repr_html_()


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
    current: Mapping[str, float | None] | None = None,
    feedback: Feedback | None = None,
    om: OperatingModel | None = None,
    out: str | Path | None = None,
) -> Benchmark:
    """Derive Blim, Fmsy and the other reference points by the ICES procedure, as `task=refpoints` does.

    Parameters
    ----------
    assessment
        A fit with numbers at age, the result of `read_assessment`, or a stock with n.csv and f.csv in its folder.
    settings
        The choices of the procedure. The defaults are those of the current ICES guidance.
    b_lim, b_pa, b_trigger
        An SSB in tonnes that is used in place of the step that derives it.
    iterations
        The number of EqSim's replicates.
    years
        The length of EqSim's runs in years.
    seed
        The seed of all random numbers.
    current
        The points that the stock has now, by name. Its Blim, Bpa and MSY Btrigger stand, unless they rest on a point
        that is given here or that `settings.stock_type` sets. The report shows all of them beside the new ones.
    feedback
        The closed loop in which Fmsy and Fp.05 are also sought. `assessment` must then be a fit, and is the truth.
    om
        An operating model whose processes, such as density dependence, a further Fmsy is to feel: `f_msy_processes`.
        It takes EqSim's curves and years, but for its fields that differ from their defaults. `assessment` must then
        be a fit. None is that of `feedback`, if it has processes or factors.
    out
        A folder for the results and the loop's checkpoints. The same call goes on where an interrupted one stopped.

    Examples
    --------
    >>> found = mse.reference_points(mse.fit(mse.read("nea_haddock")), b_lim=50_000, iterations=8, years=40)
    >>> found["b_lim"]
    50000.0
    """
    expect("assessment", assessment, AgeFit | Assessed | Stock, "a fit with numbers at age, or a stock")
    expect("settings", settings, RefPointSettings | None, "an mse.RefPointSettings(...)")
    expect("feedback", feedback, Feedback | None, "an mse.Feedback(...)")
    expect("om", om, OperatingModel | None, "an mse.OperatingModel(...)")
    check_seed(seed)
    settings, current = settings or RefPointSettings(), known_points(current)
    chosen = known_points({"b_lim": b_lim, "b_pa": b_pa, "b_trigger": b_trigger})
    source = read_assessment(assessment) if isinstance(assessment, Stock) else assessment
    dynamics = Dynamics(om, _changed(om)) if om else None
    if om is None and feedback and has_processes(feedback.om):
        dynamics = Dynamics(feedback.om, feedback.kept)
    given = standing(current, chosen, settings)
    study = Derivation(source, settings, given, iterations, years, seed, feedback, dynamics=dynamics)
    tree = study.described(current)
    if out is None:
        return study.run(tree)
    own = feedback is not None and (
        is_own(feedback.estimator) or isinstance(feedback.estimator, OwnEstimator) or bool(feedback.om.processes)
    )
    with RunFolder(Path(out).expanduser(), "refpoints", tree, {}, {}, own_code=own) as place:
        found = study.run(tree, place)
        place.keep(found.tables(), found.facts)
    return found


def standing(
    current: Mapping[str, float | None], chosen: Mapping[str, float | None], settings: RefPointSettings
) -> dict[str, float | None]:
    """The biomass points that are not derived: the `chosen`, and the `current` unless one that they rest on changes."""
    given, changed = {}, settings.stock_type is not None
    for name in BIOMASS_POINTS:
        given[name] = chosen[name] if name in chosen else None if changed else current.get(name)
        changed |= name in chosen
    return given


@dataclass(frozen=True)
class Derivation:
    """All that decides a set of reference points. `given` are the biomass points that are not derived."""

    assessment: AgeFit | Assessed
    settings: RefPointSettings
    given: Mapping[str, float | None]
    iterations: int
    years: int
    seed: int
    feedback: Feedback | None = None
    conditioner: Conditioner | None = None  # that holds fits already
    dynamics: Dynamics | None = None

    def __post_init__(self) -> None:
        require(
            not (self.feedback or self.dynamics) or isinstance(self.assessment, AgeFit),
            f"{'feedback' if self.feedback else 'om'} needs a fit of our own as the truth, not N and F from files. "
            "Pass the result of mse.fit.",
        )

    def described(self, current: Mapping[str, float]) -> Facts:
        """The settings for run.json."""
        source, loop = self.assessment, self.feedback
        origin = source.model if isinstance(source, AgeFit) else "files"
        task = {"option": "refpoints"} | as_plain(self.settings) | {"given": dict(self.given)}
        tree = {
            "iterations": self.iterations,
            "years": self.years,
            "seed": self.seed,
            "task": task | ({"feedback_iterations": loop.iterations, "feedback_years": loop.years} if loop else {}),
            "stock": stock_settings(source.stock) | dict(current) | ({"tac": loop.tac} if loop else {}),
            "assessment": estimates_settings(origin, source.n, source.f),
        }
        if loop:
            tree |= {name: as_plain(vars(loop)[name]) for name in ("forecast", "backend")}
            tree |= {"estimator": settings_of(loop.estimator), "om": as_plain(loop.om) | {"keep": loop.kept}}
        if self.dynamics:
            tree["dynamics" if loop else "om"] = as_plain(self.dynamics.om) | {"keep": self.dynamics.kept}
        return dict(plain(tree))

    def run(self, tree: Facts, place: RunFolder | None = None) -> Benchmark:
        """`tree` are the settings for run.json, and `place` keeps the checkpoints and the timings."""
        source, lap = self.assessment, place.lap if place else lambda _: None
        found = results.reference_points(
            source, self.settings, **self.given, iterations=self.iterations, years=self.years, seed=self.seed
        )
        lap("simulation")
        fit = source if isinstance(source, AgeFit) else None
        facts = {"from_files": fit is None, "fit_warnings": warnings_of(fit) if fit else []}
        found = replace(found, facts=found.facts | facts)
        if self.dynamics and fit:
            om = like_eqsim(*self.dynamics, found, self.settings)
            found = with_processes(found, self.settings, fit, om, self.iterations, self.years, self.seed)
            lap("processes")
        if self.feedback and fit:
            found = self._close_the_loop(found, fit, self.feedback, tree["om"], place)
            lap("feedback")
        return Benchmark(**vars(found), settings=tree)

    def _close_the_loop(
        self, found: ReferencePoints, truth: AgeFit, loop: Feedback, recorded: Facts, place: RunFolder | None
    ) -> ReferencePoints:
        om = like_eqsim(loop.om, loop.kept, found, self.settings)
        used = plain(as_plain(om))
        real = (self.conditioner or Conditioner(truth.stock)).simulation(
            truth, om=om, estimator=loop.estimator, assumptions=loop.forecast, plan=Plan(ConstantF(f_target=0.1)),
            years=loop.years, seed=self.seed, first_tac=loop.tac,
        )  # fmt: skip
        closed: list[dict[str, Any]] = []  # the rules run with the real assessment, whose errors the shortcut gets
        jobs: list[chunks.Job] = []

        def run(simulation: Simulation) -> Records:
            rule, slow = as_plain(simulation.plan.rule), simulation.assessor is real.assessor
            store = place.checkpoint(recorded | used, rule, None if slow else closed) if place else InMemory()
            jobs.append(job := chunks.Job(lambda: simulation, loop.iterations, store))
            if slow:
                closed.append(rule)
                how = " with the rule" * bool(rule["b_trigger"]) + " is in the checkpoint" * (not job.missing())
                log.info("Closed loop at F = %.3f%s.", rule["f_target"], how)
            list(runner.run([job], later=4 * loop.iterations * slow))
            return job.records()

        with chunks.Runner(loop.backend) as runner:
            found = with_feedback(found, self.settings, real, loop.forecast, run)
            facts = {
                "feedback": found.facts["feedback"] | {"om": used},
                "computed_replicates": sum(job.computed for job in jobs),
                "fit_warnings": list(real.warnings),
            }
            return replace(found, facts=found.facts | runner.facts | facts)
