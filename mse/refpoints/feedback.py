"""Fmsy and Fp.05 from the closed loop: with the real assessment, and with a shortcut calibrated to its errors."""

import math
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hcr import HockeyStick, Plan
from mse.assessment.calibration import EstimationError, error_in_f
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.shortcut import Informed
from mse.refpoints.point import ReferencePoint
from mse.refpoints.procedure import RISK
from mse.refpoints.reading import Smooth, f_at_risk
from mse.refpoints.results import ReferencePoints, runs_table, steps_table
from mse.refpoints.settings import RefPointSettings
from mse.refpoints.summary import summarise
from mse.simulation.loop import Simulation
from mse.simulation.records import Records
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

STEP = "In the closed loop"
_PARTS = 5  # the grid's step is this part of EqSim's value
_MOST_RUNS = 12  # for one value, before it counts as beyond the grid
_RESAMPLES = 200


@dataclass
class _Scan:
    """Runs of one simulation at whole multiples of a step in F, all with the same random numbers."""

    simulation: Simulation
    run: Callable[[Simulation], Records]
    step: float
    b_trigger: float
    records: dict[int, Records] = field(default_factory=dict)

    @property
    def grid(self) -> Floats:
        return self.step * np.array(sorted(self.records))

    def search(self, reach: int, side: Callable[[], int]) -> None:
        """Start `reach` steps either side of EqSim's value. Go lower while `side` is -1, and higher while it is 1."""
        for multiple in range(_PARTS - reach, _PARTS + reach + 1):
            self._add(multiple)
        while len(self.records) < _MOST_RUNS and (way := side()):
            multiple = max(self.records) + 1 if way > 0 else min(self.records) - 1
            if not 0.0 <= multiple * self.step <= self.simulation.om.max_f:
                break
            self._add(multiple)

    def _add(self, multiple: int) -> None:
        plan = Plan(HockeyStick(f_target=multiple * self.step, b_trigger=self.b_trigger))
        self.records[multiple] = self.run(replace(self.simulation, plan=plan))

    def late(self, name: str) -> Floats:
        """The second half of the years: by F, replicate and year."""
        return np.array([self.records[key][name][:, self.simulation.years // 2 :] for key in sorted(self.records)])

    def point(self, read: Callable[[Ints | slice], float], basis: str, missing: str) -> ReferencePoint:
        """What `read` makes of all the replicates, with the interval of its bootstrap over them."""
        grid, value = self.grid, read(slice(None))
        if not math.isfinite(value):
            return ReferencePoint.undefined(f"{missing} from F = {grid[0]:.3g} to {grid[-1]:.3g}.")
        count = self.late("ssb").shape[1]
        samples = Streams(self.simulation.seed, range(_RESAMPLES)).choice("feedback bootstrap", count, count)
        again = np.sort(np.nan_to_num([read(rows) for rows in samples], nan=-np.inf, posinf=np.inf))
        off_grid = {-np.inf: f"under {grid[0]:.3g}", np.inf: "beyond the grid"}
        low, high = (off_grid.get(end, f"{end:.3g}") for end in again[[_RESAMPLES // 40, -1 - _RESAMPLES // 40]])
        return ReferencePoint(value, f"{basis} 95% Monte Carlo interval: {low} to {high}.")

    def f_msy(self, yield_of: str, how: str) -> ReferencePoint:
        def side() -> int:
            top = int(np.argmax(np.median(self.late(yield_of), axis=(1, 2))))
            return -1 if top < 2 else int(top > len(self.records) - 3)

        self.search(2, side)
        yields = self.late(yield_of)
        return self.point(
            lambda rows: Smooth(self.grid, np.median(yields[:, rows], axis=(1, 2))).peak,
            f"The peak of median {yield_of} at a constant target F, {how}, before any cap.",
            f"the median of the {yield_of} has no peak",
        )

    def f_p05(self, b_lim: float, how: str) -> ReferencePoint:
        def side() -> int:
            risk = (self.late("ssb") < b_lim).mean(axis=(1, 2))
            return 1 if risk[-1] < RISK else -int(risk[0] >= RISK)

        self.search(1, side)
        below = self.late("ssb") < b_lim
        return self.point(
            lambda rows: f_at_risk(self.grid, below[:, rows].mean(axis=(1, 2)), RISK),
            f"SSB is under Blim in {RISK:.0%} of years: F cut below MSY Btrigger, {how}.",
            f"the risk of SSB under Blim does not cross {RISK:.0%}",
        )

    def table(self, limits: dict[str, float], trim: tuple[float, float]) -> pd.DataFrame:
        names = {name: name for name in ("recruits", "ssb", "catch", "landings")} | {"f_realised": "fbar"}
        series = {ours: self.late(theirs) for ours, theirs in names.items()}
        rows = [
            {"b_trigger": self.b_trigger, "f": f}
            | summarise({name: each[k] for name, each in series.items()}, limits, trim)
            for k, f in enumerate(self.grid)
        ]
        return pd.DataFrame(rows)

    def errors(self) -> dict[str, EstimationError]:
        """At the target that is EqSim's value."""
        records, source = self.records[_PARTS], "task.feedback"
        return {
            "SSB in the assessment year": EstimationError.of(records["ssb_estimate"], records["ssb"], source),
            "SSB in the TAC year": EstimationError.of(records["ssb_forecast"][:, :-1], records["ssb"][:, 1:], source),
            "F realised over F advised": error_in_f(records, source),
        }


def check_size(iterations: int, years: int, prefix: str = "") -> None:
    """Refuse a loop that is too small for its errors to be measured, or too large."""
    for key, value, least, most in ("iterations", iterations, 8, 100_000), ("years", years, 6, 500):
        require(least <= value <= most, f"{prefix}{key} must be from {least} to {most}, got {value}.")


def like_eqsim(
    om: OperatingModel, kept: Collection[str], found: ReferencePoints, settings: RefPointSettings
) -> OperatingModel:
    """The operating model with EqSim's curves and years, but for the fields that are `kept`.

    The curve and its parameters are kept or replaced together.
    """
    facts, single = found.facts, len(settings.curves) == 1
    fitted = found.pairs.year[found.pairs.fitted] + facts["recruit_age"]
    curve = {
        "recruitment": settings.curves[0] if single else "average",
        "recruitment_fit": settings.recruitment_fit,
        "recruitment_a": None,
        "recruitment_b": facts["break_point"] if single else None,
    }
    noise = {"recruitment_sd": settings.recruitment_sd, "recruitment_rho": settings.recruitment_rho}
    wanted: dict[str, Any] = {
        **({} if set(curve) & set(kept) else curve),
        "recruitment_years": (int(fitted.min()), int(fitted.max())),
        "biology_memory": False,
        "biology_years": facts["biology_years"],
        "selectivity_years": facts["selectivity_years"],
        **{key: value for key, value in noise.items() if value is not None},
    }
    return replace(om, **{key: value for key, value in wanted.items() if key not in kept})


def with_feedback(
    found: ReferencePoints,
    settings: RefPointSettings,
    simulation: Simulation,
    assumptions: Assumptions,
    run: Callable[[Simulation], Records],
) -> ReferencePoints:
    """Add the loop's Fmsy and Fp.05 to EqSim's. `run` gives the records of a simulation, whose plan is replaced."""
    limits, b_trigger = {name: found[name] for name in ("b_lim", "b_pa")}, found["b_trigger"]
    starts = [found[name] for name in ("f_msy_unconstrained", "f_p05", "f_01") if found[name] > 0.0]
    require(starts and limits["b_lim"] > 0.0, "task.feedback needs a Blim and an F to start from. Give stock.b_lim.")
    steps = [
        min(start, simulation.om.max_f) / _PARTS
        for start in (starts[0], found["f_p05"] if found["f_p05"] > 0 else starts[0])
    ]
    points, tables, errors = {}, {}, {}
    counts = {"fits": 0, "failed_fits": 0, "capped_f": 0}
    for kind, how in ("feedback", "with the assessment in the loop"), ("shortcut", "with the calibrated shortcut"):
        constant, rule = _Scan(simulation, run, steps[0], 0.0), _Scan(simulation, run, steps[1], b_trigger)
        points[f"f_msy_{kind}"] = constant.f_msy(settings.yield_of, how)
        errors[kind] = constant.errors()
        points[f"f_p05_{kind}"] = rule.f_p05(limits["b_lim"], how)
        for name, scan in ("msy", constant), ("rule", rule):
            tables[f"{kind}_{name}"] = scan.table(limits, settings.yield_trim)
        if kind == "feedback":
            for records in (*constant.records.values(), *rule.records.values()):
                counts["fits"] += int(records["assessed"].sum())
                counts["failed_fits"] += int(np.sum(~records["fit_ok"]))
                counts["capped_f"] += int(records["f_capped"].sum())
            shortcut = Informed.copying(constant.records[_PARTS], assumptions, "task.feedback")
            simulation = replace(simulation, assessor=shortcut)
    facts: dict[str, Any] = {
        **counts,
        "f_of_errors": _PARTS * steps[0],
        "errors": [
            {"of": name, "run": kind, **asdict(each[name])}
            for name in errors["feedback"]
            for kind, each in errors.items()
        ],
        "recruitment": simulation.world(range(1, len(rule.records[_PARTS]["ssb"]) + 1)).recruitment.description,
    }
    return replace(
        found,
        steps=pd.concat([found.steps, steps_table({STEP: points})], ignore_index=True),
        equilibrium=pd.concat([found.equilibrium, runs_table(tables)], ignore_index=True),
        facts=found.facts | {"feedback": facts},
    )
