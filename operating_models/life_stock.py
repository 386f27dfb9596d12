"""A true stock from life history alone: growth, M, maturity, steepness and a history of fishing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.errors import require
from operating_models.history import History
from operating_models.life_history import LifeHistory
from operating_models.processes.stock_recruit import CURVES
from operating_models.streams import Streams

F_GRID = np.arange(2001) / 1000.0  # on which Fmsy is sought
IMPAIRED = 0.7  # Blim is the SSB that gives this share of unfished recruitment
_USER = "stock=life_history"


@dataclass(frozen=True)
class LifeStock:
    """A true stock built from life history alone, for testing a procedure where there is no assessment.

    Recruits are of age 1 and follow a Beverton-Holt curve. Fish spawn on 1 January, and years count from 1. Each
    replicate starts at equilibrium with the first F of `life.past_f`, and is then fished along that course.

    Parameters
    ----------
    life
        The growth, mortality, maturity, selection, steepness and history of fishing. It needs l_inf, k, m and l_mat.
    recruitment_sd
        The standard deviation of the past's log recruits about the curve.
    recruitment_rho
        The correlation of those deviations from one year to the next.
    f_sd
        The standard deviation of the past's log F about its course.
    name
        What reports call the stock.

    Examples
    --------
    >>> truth = mse.LifeStock(mse.LifeHistory(l_inf=80, k=0.15, m=0.2, l_mat=35), recruitment_sd=0.5)
    >>> numbers, ssb, catch = truth.equilibrium(np.array([0.0]))
    >>> ssb.round()
    array([100000.])
    >>> sorted(truth.points)
    ['b_lim', 'b_trigger', 'f_msy']
    """

    life: LifeHistory
    recruitment_sd: float = 0.0
    recruitment_rho: float = 0.0
    f_sd: float = 0.0
    name: str = "A stock built from life history"

    def __post_init__(self) -> None:
        self.life.need(_USER, "l_inf", "k", "m", "l_mat")
        require(
            self._at_age[0].maturity.max() > 0.5,
            f"{_USER}: under 1% of the fish live to mature. Check life_history.m, k and l_mat.",
        )
        require(
            self.equilibrium(self.past_f[:1])[0][0, 0] > 0.0,
            f"{_USER}: the stock cannot bear the first F of life_history.past_f for ever. Lower that value.",
        )

    @cached_property
    def _at_age(self) -> tuple[Biology, Floats, tuple[int, int]]:
        """One year's biology, F at age over mean F, and the ages of mean F: the first five that are fully fished."""
        life, (l_inf, m) = self.life, self.life.need(_USER, "l_inf", "m")
        ages = np.arange(1, int(np.clip(np.ceil(np.log(100.0) / m), 6, 60)) + 1)
        edges = np.linspace(0.0, l_inf * (1.0 + 5.0 * life.cv_l_inf), 601)
        mids = 0.5 * (edges[1:] + edges[:-1])
        january, caught = (
            life.length_key(ages, edges),
            life.length_key(ages + 0.5, edges) * life.selection(mids) + 1e-300,
        )
        weight, selected, zeros = life.weight(mids), caught.sum(axis=1), np.zeros(len(ages))
        catch_weight = caught @ weight / selected
        biology = Biology(
            natural_mortality=m * (l_inf / life.length(ages + 0.5)) ** life.m_power,
            maturity=january @ (weight * life.maturity(mids)) / (january @ weight),
            stock_weight=january @ weight,
            f_before_spawning=zeros,
            m_before_spawning=zeros,
            catch_weight=catch_weight,
            landings_weight=catch_weight,
            discard_weight=catch_weight,
            landed_fraction=zeros + 1.0,
        )
        first = int(np.argmax(selected >= 0.9 * selected.max()))
        columns = slice(first, min(first + 5, len(ages)))
        return biology, selected / population.mean_f(selected, columns), (columns.start + 1, columns.stop)

    def _per_recruit(self, fbar: Floats) -> tuple[Floats, Floats]:
        """Numbers and F at age."""
        f = fbar[:, None] * self._at_age[1]
        return population.survivorship(f + self._at_age[0].natural_mortality), f

    @cached_property
    def curve(self) -> tuple[float, float]:
        """The a and b of R = a SSB / (1 + b SSB), with R in thousands and SSB in tonnes."""
        h, unfished = self.life.steepness, population.spawning_biomass(*self._per_recruit(np.zeros(1)), self._at_age[0])
        return 4.0 * h / (1.0 - h) / float(unfished[0]), (5.0 * h - 1.0) / (1.0 - h) / self.life.unfished_ssb

    def equilibrium(self, fbar: Floats) -> tuple[Floats, Floats, Floats]:
        """For each mean F, without noise: thousands of fish at age, and the SSB and the catch in tonnes."""
        (n, f), (a, b), biology = self._per_recruit(fbar), self.curve, self._at_age[0]
        spawners = population.spawning_biomass(n, f, biology)
        recruits = np.maximum(a * spawners - 1.0, 0.0) / (b * spawners)
        caught = population.catch_numbers(n, f, biology.natural_mortality)
        return recruits[:, None] * n, recruits * spawners, recruits * population.catch_weight(caught, biology)

    @cached_property
    def points(self) -> dict[str, float]:
        """The true reference points, by their keys in `stock`.

        `f_msy` is per year. `b_trigger` is half of the SSB at Fmsy, and `b_lim` the SSB that gives 70% of unfished
        recruitment, both in tonnes.
        """
        (_, ssb, catch), b, unfished = self.equilibrium(F_GRID), self.curve[1], self.life.unfished_ssb
        level, best = IMPAIRED * unfished / (1.0 + b * unfished), int(catch.argmax())
        return {"f_msy": float(F_GRID[best]), "b_trigger": 0.5 * float(ssb[best]), "b_lim": level / (1.0 - b * level)}

    @property
    def past_f(self) -> Floats:
        """The mean F of each past year, before its noise."""
        course, years = self.life.past_f, np.linspace(0.0, 1.0, self.life.past_years)
        return self.points["f_msy"] * np.interp(years, np.linspace(0.0, 1.0, len(course)), course)

    @cached_property
    def stock(self) -> Stock:
        """The stock's biology and ages, with the catches of the past without noise."""
        past, (biology, _, fbar) = self.history(Streams(0, range(1)), uncertain=False), self._at_age
        return Stock(
            name=self.name,
            first_year=1,
            first_age=1,
            catch=population.catch_numbers(past.n[0], past.f[0], biology.natural_mortality),
            biology=biology.map(lambda row: np.tile(row, (self.life.past_years, 1))),
            fbar=fbar,
        )

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Each replicate's past numbers and F at age, with its own noise if `uncertain`."""
        (biology, selectivity, _), years = self._at_age, self.life.past_years
        noise = (
            uncertain * self.recruitment_sd * streams.autocorrelated("past recruitment", self.recruitment_rho, years)
        )
        f = (self.past_f * np.exp(uncertain * self.f_sd * streams.normal("past F", years)))[..., None] * selectivity
        n, (a, b) = np.empty_like(f), map(np.asarray, self.curve)
        n[:, 0] = self.equilibrium(self.past_f[:1])[0]
        for row in range(1, years):
            ssb = population.spawning_biomass(n[:, row - 1], f[:, row - 1], biology)
            recruits = np.exp(CURVES["beverton_holt"].log_recruits(ssb, a, b) + noise[:, row])
            n[:, row] = population.survivors(n[:, row - 1], f[:, row - 1] + biology.natural_mortality, recruits)
        return History(n=n, f=f, survival_sd=np.zeros_like(f[:, 0]), gears=(None,), real=False)
