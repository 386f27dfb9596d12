"""B0, MSY, Bmsy and Fmsy of a true stock, from its own dynamics: it is fished at a constant F until it settles."""

import logging
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hcr import ConstantF, Plan
from hcr.errors import require
from mse.assessment.estimator import Context
from mse.assessment.shortcut import Perfect
from mse.simulation.loop import Simulation, Truth
from operating_models.arrays import Floats
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)
KEPT_YEARS = 10
_CHUNK, _ROUGH = 250, 50  # replicates: in memory at once, and in the first scan of F
_SCAN = 2.0 ** np.arange(-7.0, 0.1, 0.5)  # times the highest F
_DRIFT = 0.1  # a change in median SSB over the last ten years which shows that the stock has not settled


class Settled(NamedTuple):
    """Catch and SSB in tonnes and recruits in thousands, each by replicate and year of the last ten."""

    catch: Floats
    ssb: Floats
    recruits: Floats
    earlier_ssb: Floats  # in the ten years before


@dataclass(frozen=True, eq=False)
class ConstantFishing:
    """A truth with all the processes of its operating model, at a true mean F that is the same every year.

    No assessment, rule or implementation error stands in between. Every F meets the same noise, and is run once.
    """

    truth: Truth
    om: OperatingModel
    _: KW_ONLY
    iterations: int = 1000
    years: int = 100
    seed: int = 1
    _known: dict[tuple[float, int], Settled] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        require(self.years >= 2 * KEPT_YEARS, f"years must be {2 * KEPT_YEARS} or more, got {self.years}.")
        require(self.iterations >= 1, f"iterations must be 1 or more, got {self.iterations}.")

    @cached_property
    def simulation(self) -> Simulation:
        assessor, plan = Perfect().prepare(Context(stock=self.truth.stock)), Plan(ConstantF(f_target=0.0))
        return Simulation(truth=self.truth, om=self.om, assessor=assessor, plan=plan, years=self.years, seed=self.seed)

    def at(self, f: float, iterations: int | None = None) -> Settled:
        """The last years at one mean F, for all replicates or for the first few."""
        count = min(iterations or self.iterations, self.iterations)
        if (f, count) not in self._known:
            chunks = [self._run(f, range(1, count + 1)[start : start + _CHUNK]) for start in range(0, count, _CHUNK)]
            self._known[f, count] = Settled(*map(np.concatenate, zip(*chunks, strict=True)))
        return self._known[f, count]

    def _run(self, f: float, replicates: range) -> Settled:
        world = self.simulation.world(replicates)
        world.replay(np.full((len(replicates), self.years), f))
        last = world.record(slice(world.row - 2 * KEPT_YEARS, world.row))
        kept = (last[name][:, KEPT_YEARS:].copy() for name in ("catch", "ssb", "recruits"))
        return Settled._make([*kept, last["ssb"][:, :KEPT_YEARS].copy()])

    def b0(self) -> float:
        """The median SSB without fishing."""
        return self._settled_ssb(0.0, "B0")

    def f_msy(self) -> float:
        """The mean F with the highest median catch. A scan with few replicates shows where to look with all."""
        from scipy.optimize import minimize_scalar  # scipy would slow every start

        def loss(log_f: float, iterations: int | None = None) -> float:
            return -float(np.median(self.at(float(np.exp(log_f)), iterations).catch))

        grid = np.log(self.om.max_f * _SCAN)
        peak = int(np.argmin([loss(float(each), _ROUGH) for each in grid]))
        while True:
            low, high = max(peak - 1, 0), min(peak + 1, len(grid) - 1)
            best = min((peak, low, high), key=lambda place: loss(float(grid[place])))
            if best == peak:
                break
            peak = best
        found = minimize_scalar(loss, bounds=(grid[low], grid[high]), method="bounded", options={"xatol": 0.004})
        log_f = min(float(grid[peak]), float(found.x), key=loss)
        if min(log_f - grid[0], grid[-1] - log_f) < 0.01:
            log.warning(
                "The true stock's catch has no peak between F %.3g and om.max_f=%g, so its Fmsy is set at %.3g. "
                "Give om.f_msy, or try another om.recruitment.", np.exp(grid[0]), self.om.max_f, np.exp(log_f),
            )  # fmt: skip
        return float(np.exp(log_f))

    def msy_points(self, f_msy: float | None = None) -> dict[str, float]:
        """`f_msy`, and the median catch `msy` and SSB `b_msy` there. Fmsy is found unless it is given."""
        f = self.f_msy() if f_msy is None else f_msy
        return {"f_msy": f, "msy": float(np.median(self.at(f).catch)), "b_msy": self._settled_ssb(f, "Bmsy")}

    def _settled_ssb(self, f: float, name: str) -> float:
        last = self.at(f)
        ssb, before = float(np.median(last.ssb)), float(np.median(last.earlier_ssb))
        require(
            ssb > 1e-9,
            f"The true stock dies out at a constant F of {f:.3g}, so it has no {name}. Check its recruitment, or give "
            "its points.",
        )
        change = np.log(np.maximum(last.ssb, 1e-30) / np.maximum(last.earlier_ssb, 1e-30)).mean(axis=1)
        if abs(np.log(ssb / before)) > _DRIFT + 2.0 * change.std() / np.sqrt(len(change)):
            log.warning(
                "%s is not an equilibrium: after %d years the median SSB still changes by %+.0f%% in ten. Raise "
                "om.points_years, unless a process has a trend.", name, self.years, 100.0 * (ssb / before - 1.0),
            )  # fmt: skip
        return ssb
