"""The two halves of a simulation: a world that may be true, and what a manager does in it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, lru_cache

from numpy.typing import ArrayLike

from hcr import Plan
from hcr.asking import Rule, name_of
from hcr.errors import require
from hcr.settings import Settings
from mse.assessment.estimator import Estimator
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.own import OwnEstimator
from mse.assessment.refit import converged
from mse.simulation.loop import Truth
from mse.simulation.truth.apart import Apart
from mse.simulation.truth.depletion import depleted
from mse.simulation.truth.given import GivenTruth
from mse.simulation.yardsticks import Role, Yardsticks, check_weight
from operating_models.data import Stock
from operating_models.data.unit_names import tonnes
from operating_models.life_history import LifeHistory
from operating_models.life_stock import LifeStock
from operating_models.observation.sampling import Sampling
from operating_models.settings import OperatingModel


def fished_life(life: LifeHistory) -> LifeHistory:
    """The life history of a stock that is built from it: unless told otherwise, fish are caught as they mature."""
    return replace(life, l_sel=life.l_sel or life.l_mat)


def life_curve(life: LifeHistory) -> dict[str, str | float]:
    """The keys of `om` that carry a life history's own stock-recruit curve on."""
    a, b = LifeStock(fished_life(life)).curve
    return {"recruitment": "beverton_holt", "recruitment_a": a, "recruitment_b": b}


def life_truth(life: LifeHistory, om: OperatingModel, name: str | None = None) -> LifeStock:
    """A stock without data, whose past is as noisy as its future."""
    noise = om.recruitment_sd or 0.0, om.recruitment_rho or 0.0, om.implementation_sd
    return LifeStock(fished_life(life), *noise, name or LifeStock.name)


def check_origin(true_m_factor: float, depleted_ssb: float | None, depletion_years: int) -> None:
    """Refuse impossible values of the keys that change a truth's past."""
    require(0 < true_m_factor <= 10, f"true_m_factor must be above 0 and at most 10, got {true_m_factor}.")
    require(depleted_ssb is None or depleted_ssb > 0, f"depleted_ssb must be above 0, got {depleted_ssb}.")
    require(depletion_years >= 1, f"depletion_years must be 1 or more, got {depletion_years}.")
    require(depleted_ssb or depletion_years == Scenario.depletion_years, "depletion_years needs depleted_ssb too.")


@lru_cache(maxsize=8)
def _with_other_m(fit: AgeFit, factor: float) -> AgeFit:
    """The runs of a sweep share it."""
    stock = fit.stock.as_measured()
    biology = replace(stock.biology, natural_mortality=factor * stock.biology.natural_mortality)
    return fit.refit(replace(stock, biology=biology))


@dataclass(frozen=True, repr=False)
class Scenario(Settings):
    """One world that may be true: a stock's past, the way in which it goes on, and the points that judge it.

    Parameters
    ----------
    truth
        A fit with numbers at age, which conditions the operating model. Or a `GivenTruth`, made elsewhere. Or a
        `LifeHistory`, from which a stock without data is built; `om.recruitment_sd` must then be given.
    data
        The real data that the manager has, if the truth was fitted to others. None is those of `truth`.
    true_m_factor
        The fit is made again with M times this factor, which the truth also has in the future. The manager is not told.
    depleted_ssb
        An SSB in tonnes from which the simulation is to start. The truth's last years are fished harder, and the
        manager's catches and surveys are changed to agree.
    depletion_years
        The number of those years.
    b_lim
        The truth's Blim: the SSB in tonnes against which risk is measured. A stock that is built from a life history
        has its own.
    yardsticks
        The truth's other reference points, given or found from its own dynamics. `points` has their values.
    om
        How the true stock behaves after its last assessed year, and how it is observed.
    tac
        The TAC in tonnes of the first year, which is already set. None is the catch at the last year's F.
    life_history
        The growth from which a data-limited estimator's lengths are sampled.
    sampling
        The index, catches and lengths that a data-limited estimator is shown.
    name
        Its name in a comparison. Without one it is named after the settings that set it apart.
    role
        Whether it is of a study's "reference" set, whose replicates are pooled, or of its "robustness" set. Once any
        scenario has a role or a weight, those without a role are of the reference set.
    weight
        Its weight in the pool. None is 1.

    Examples
    --------
    >>> fit = mse.fit(mse.read("nea_haddock"))
    >>> mse.Scenario(fit, b_lim=50_000, om=mse.OperatingModel(recruitment_factor=0.7), name="poor recruitment")
    Scenario 'poor recruitment': Northeast Arctic haddock from SAM, Blim 50,000 t
    """

    truth: AgeFit | GivenTruth | LifeStock | LifeHistory
    _: KW_ONLY
    data: Stock | None = None
    true_m_factor: float = 1.0
    depleted_ssb: float | None = None
    depletion_years: int = 10
    b_lim: float | None = None
    yardsticks: Yardsticks = field(default_factory=Yardsticks)
    om: OperatingModel = field(default_factory=OperatingModel)
    tac: float | None = None
    life_history: LifeHistory = field(default_factory=LifeHistory)
    sampling: Sampling = field(default_factory=Sampling)
    name: str = ""
    role: Role | None = None
    weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.tac is None or self.tac >= 0, f"tac must be 0 or more, got {self.tac}.")
        require(
            self.om.assessment is self.om.assessment_settings is None,
            "Here the fit plays the truth: leave om.assessment unset.",
        )
        require(
            not isinstance(self.truth, LifeHistory) or self.om.recruitment_sd is not None,
            "A life history does not say how recruitment varies. Give om=mse.OperatingModel(recruitment_sd=0.6).",
        )
        check_weight(self.weight, self.role)
        check_origin(self.true_m_factor, self.depleted_ssb, self.depletion_years)
        require(
            self.true_m_factor == 1.0 or isinstance(self.truth, AgeFit),
            "true_m_factor refits the truth, so that must be a fit. Give this one its own M.",
        )
        self.sides()
        if self.yardsticks.b_lim_share is None:
            require(0 < self.limit < float("inf"), f"b_lim must be above 0, got {self.b_lim}.")
        else:
            require(self.past and self.b_lim is None, "b_lim and yardsticks.b_lim_share both give Blim. Remove one.")

    @cached_property
    def past(self) -> AgeFit | GivenTruth | LifeStock:
        """What gives each replicate its past. A fit that has not converged is refused."""
        if isinstance(self.truth, LifeHistory):
            return life_truth(self.truth, self.om)
        if not isinstance(self.truth, AgeFit):
            return self.truth
        fit = converged(self.truth)
        return fit if self.true_m_factor == 1.0 else converged(_with_other_m(fit, self.true_m_factor))

    def sides(self, data: Stock | None = None) -> tuple[Truth, Stock | None]:
        """The truth as the loop takes it, and the manager's data unless they are the truth's own.

        `data` are a procedure's, which take the place of the scenario's.
        """
        if data not in self._sides:
            self._sides[data] = self._meet(data or self.data)
        return self._sides[data]

    @cached_property
    def _sides(self) -> dict[Stock | None, tuple[Truth, Stock | None]]:
        return {}

    def _meet(self, data: Stock | None) -> tuple[Truth, Stock | None]:
        past = self.past
        if isinstance(past, LifeStock):
            require(data is None, "A stock that is built from a life history has no real data. Remove data.")
            require(not self.depleted_ssb, "A stock that is built from a life history is depleted by its past_f.")
            return past, None
        if isinstance(past, GivenTruth):
            data = data or past.data
        elif isinstance(self.truth, AgeFit) and self.truth is not past:
            data = data or self.truth.stock
        if data is not None and data.fbar is None:
            data = replace(data, fbar=past.stock.fbar)
        truth: Truth = past if data is None else Apart(past, data)
        if self.depleted_ssb is None:
            return truth, data
        require(
            not (past.stock.tags or (data and data.tags)),
            "depleted_ssb does not change the tags, which would then disagree with the truth. Leave them out.",
        )
        refished = depleted(truth, self.om, self.depleted_ssb, self.depletion_years)
        return refished, refished.data

    @property
    def future(self) -> OperatingModel:
        """The operating model, with a life history's own curve unless it names another."""
        own_curve = isinstance(self.truth, LifeHistory) and self.om.recruitment == "auto"
        return replace(self.om, **life_curve(self.life)) if own_curve else self.om  # type: ignore[arg-type]

    @property
    def life(self) -> LifeHistory:
        """The life history that lengths are sampled from."""
        return self.past.life if isinstance(self.past, LifeStock) else self.life_history

    @property
    def limit(self) -> float:
        """Blim in tonnes."""
        if self.yardsticks.b_lim_share is not None:
            return self.points["b_lim"]
        if self.b_lim is None and isinstance(self.past, LifeStock):
            return self.past.points["b_lim"]
        require(self.past and self.b_lim is not None, "b_lim is not set, and risk is measured against it. Give tonnes.")
        return self.b_lim or 0.0

    @cached_property
    def points(self) -> dict[str, float]:
        """Its reference points by name. Those that its `yardsticks` leave to be found are simulated, once."""
        return self.yardsticks.points(self.past, self.future, None if self.yardsticks.b_lim_share else self.limit)

    def __repr__(self) -> str:
        past = self.past
        source = past.source if isinstance(past, GivenTruth) else "its life history"
        source = past.model if isinstance(past, AgeFit) else source
        name = f" {self.name!r}" * bool(self.name)
        share = self.yardsticks.b_lim_share
        limit = f"{share:.1%} of B0" if share else f"{tonnes(self.limit)}"
        return f"Scenario{name}: {self.past.stock.name} from {source}, Blim {limit}"


@dataclass(frozen=True, repr=False)
class Procedure(Settings):
    """What a manager does: assess the stock, forecast it, and set the quota by a rule.

    Parameters
    ----------
    rule
        A harvest rule, a function of `ssb` or of the `outlook`, or an `hcr.Plan` with its limits and transfers.
    estimator
        An estimator such as `Sam()` or `Shortcut()`, or a function that takes one replicate's `Stock` and returns
        N and F by catch year and age. None refits the model that plays the truth.
    data
        The real data that the manager has, such as the stock with fewer surveys. None is the scenario's.
    forecast
        The assumptions of the short-term forecast.
    interval
        The years from one assessment to the next. None is the scenario's `om.assessment_interval`.
    name
        Its name in a comparison. Without one it is named after the settings that set it apart.

    Examples
    --------
    >>> mse.Procedure(hcr.HockeyStick(f_target=0.3, b_trigger=80_000), estimator=mse.Xsa(), interval=2)
    Procedure: HockeyStick with Xsa, every 2 years
    """

    rule: Plan | Rule
    _: KW_ONLY
    estimator: Estimator | Callable[[Stock], tuple[ArrayLike, ArrayLike]] | None = None
    data: Stock | None = None
    forecast: Assumptions = field(default_factory=Assumptions)
    interval: int | None = None
    name: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.interval is None or self.interval >= 1, f"interval must be 1 year or more, got {self.interval}.")
        for key, given in (("rule", self.rule), ("estimator", self.estimator)):
            require(
                not isinstance(given, type), f"{key} is the class {name_of(given)}. Make one: {name_of(given)}(...)."
            )

    @property
    def plan(self) -> Plan:
        """The rule with what composes with it."""
        return self.rule if isinstance(self.rule, Plan) else Plan(self.rule)

    @cached_property
    def model(self) -> Estimator | None:
        """The estimator, with a plain function made into one."""
        given = self.estimator
        return given if given is None or isinstance(given, Estimator) else OwnEstimator(given)

    def __repr__(self) -> str:
        by = name_of(self.estimator) if self.estimator else "the truth's model"
        every = f", every {self.interval} years" * ((self.interval or 1) > 1)
        return f"Procedure{f' {self.name!r}' * bool(self.name)}: {name_of(self.plan.rule)} with {by}{every}"
