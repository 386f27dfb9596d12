"""What tuning looks through, what it seeks, and the limits that it keeps to."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from hcr import Plan
from hcr.errors import require, suggest
from hcr.settings import Settings
from mse.simulation import built_in, by_fleet
from mse.simulation.statistic import POINTS
from mse.simulation.statistics import Statistics
from mse.studies.search import expected_work
from mse.studies.size import Size, limit_work

Span = tuple[float, ...]  # lowest, highest, step
Period = Literal["long", "medium", "short", "all"]
F_TARGETS: Span = (0.02, 1.0, 0.02)
B_TRIGGERS: Span = (1.0, 6.0, 0.5)  # times Blim
OWN_STEPS = 28  # across a span that a rule offers for tuning
MOST_VALUES, MOST_LINES = 1000, 200
_FIRST = ("f_target", "multiplier")  # the search runs along the first key, and risk rises with these
PlanAt = Callable[[Mapping[str, float]], Plan]
"""The plan with some values for the keys that are searched."""


def values_of(span: Span) -> list[float]:
    low, high, step = map(float, span)
    values = [float(f"{low + k * step:.12g}") for k in range(math.floor(round((high - low) / step, 9)) + 1)]
    return list(map(int, values)) if all(map(float.is_integer, values)) else values


def _finer(span: Span) -> list[float]:
    """The span in hundredths of its step. Whole numbers stay whole."""
    values, step = values_of(span), span[2]
    parts = next(n for n in (100, 10, 1) if n == 1 or not isinstance(values[0], int) or step % n == 0)
    return values_of((values[0], values[-1], step / parts))


def usual_spans(
    keys: Collection[str], offered: Mapping[str, tuple[float, float]], b_lim: Callable[[], float]
) -> dict[str, Span]:
    """What is searched unless told otherwise: the spans that a rule has `offered`, or those of the usual `keys`."""
    if offered:
        return {key: (low, high, (high - low) / OWN_STEPS) for key, (low, high) in offered.items()}
    usual = {"f_target": F_TARGETS} if "f_target" in keys else {}
    return usual | ({"b_trigger": tuple(b_lim() * times for times in B_TRIGGERS)} if "b_trigger" in keys else {})


@dataclass(frozen=True, kw_only=True)
class Goal(Settings):
    """What a search looks through, what it seeks, and the limits that it keeps to.

    Parameters
    ----------
    search
        The lowest value, the highest and the step, as [0.1,0.6,0.02], for each key of the rule that is searched.
    limits
        Limits on other statistics than risk 3, such as catch_variability. Each is a ceiling, but a floor where higher
        is better, as for green.
    risk_period
        The years of the built-in statistics of risk, such as risk 3.
    period
        The years of every other statistic that is sought, aimed or limited.
    maximise
        The statistic to make as high as the limits allow. None is the median catch.
    minimise
        The statistic to make as low as they allow, in its place.
    target
        A statistic and the value to bring it to, as {green:0.6}. Risk 3 is then limited only if `limits` has it. Of
        several rules that reach the target, `maximise` or `minimise` chooses.
    over
        With a reference set, whether a statistic is that of the pool, or that of the scenario in which it is worst.
    """

    search: dict[str, tuple[float, ...]] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    risk_period: Period = "long"
    period: Period = "long"
    maximise: str | None = None
    minimise: str | None = None
    target: dict[str, float] = field(default_factory=dict)
    over: Literal["pool", "worst"] = "pool"

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, span in self.search.items():
            require(
                len(span) == 3 and span[0] <= span[1] and span[2] > 0,
                f"task.search.{key} is {list(span)}. Give the lowest value, the highest and the step: [0.1,0.6,0.02].",
            )
            require(
                (span[1] - span[0]) / span[2] < MOST_VALUES,
                f"task.search.{key} has more than {MOST_VALUES} values. Use a larger step.",
            )
        require(not (self.maximise and self.minimise), "task.maximise and task.minimise are both given. Remove one.")
        require(
            len(self.target) <= 1,
            f"task.target has {' and '.join(self.target)}. Aim at one statistic, and put the others in task.limits.",
        )
        for name in self.target:
            require(name not in self.limits, f"{name} is both in task.target and in task.limits. Remove one.")

    @property
    def objective(self) -> str:
        return self.maximise or self.minimise or "catch"

    @property
    def axes(self) -> dict[str, list[float]]:
        """The values of each key."""
        return {key: values_of(self.search[key]) for key in sorted(self.search, key=lambda key: key not in _FIRST)}

    @property
    def walked(self) -> dict[str, list[float]]:
        """The values that may be tried. A target is also sought between the steps of the first key."""
        axes = self.axes
        return axes | {key: _finer(self.search[key]) for key in list(axes)[:1] if self.target}

    def all_limits(self, statistics: Statistics) -> dict[str, float]:
        return ({} if self.target else {"risk3": statistics.risk_limit}) | self.limits

    def period_of(self, name: str) -> Period:
        return self.risk_period if name in built_in.RISKS else self.period

    def check_statistics(
        self, statistics: Statistics, points: Collection[str], fleets: Sequence[str] | None = None
    ) -> None:
        """Refuse a statistic that a scenario with these `points` does not have, or a value that it cannot take.

        Those of fleets are let pass until the `fleets` are known.
        """
        known, possible = ({each.name: each for each in statistics.given(x, fleets or ())} for x in (points, POINTS))
        named: list[tuple[str, str, float | None]] = [
            *((f"task.limits.{name}", name, value) for name, value in self.limits.items()),
            *((f"task.target.{name}", name, value) for name, value in self.target.items()),
            (f"task.{'minimise' if self.minimise else 'maximise'}={self.objective}", self.objective, None),
        ]
        for key, name, value in named:
            if fleets is None and name.startswith(by_fleet.PREFIX) and name not in possible:
                continue
            prefix, alike = key.removesuffix(name), [each for each in possible if name and name in each][:1]
            require(name in possible, f"{key} is not a statistic. {suggest(name, alike or list(possible), prefix)}")
            needs = [
                f"om.{point}"
                for point in POINTS
                if point not in points
                and name not in (each.name for each in built_in.statistics(set(POINTS) - {point}))
            ]
            found = ", or add om.find_points=true" * (not {"om.b_pa", "om.b_trigger"} & set(needs))
            require(name in known, f"{key} needs {' and '.join(needs)} in every scenario searched. Give that{found}.")
            require(
                key != "task.limits.risk3" or self.target,
                "task.limits.risk3 is not a statistic that takes a limit here. Use statistics.risk_limit.",
            )
            if value is not None and (known[name].of_events or known[name] not in statistics.own):
                require(value >= 0, f"{key} must be 0 or more, got {value}.")
                require(not known[name].percent or value <= 1, f"{key} must be a share (0.2 is 20%), got {value}.")

    def check(self, plan_at: PlanAt, size: Size, scenarios: int = 1) -> None:
        """Refuse an impossible value of a key or too large a search, before any work."""
        axes = self.axes
        require(axes, "Nothing is left to tune. Name a key of the rule, as in task.search.f_target=[0.1,0.6,0.02].")
        shape = [len(values) for values in axes.values()]
        require(
            math.prod(shape[1:]) <= MOST_LINES,
            f"task.search has more than {MOST_LINES} combinations of {', '.join(list(axes)[1:])}. Use larger steps.",
        )
        limit_work(expected_work(shape, size.iterations) * size.years * scenarios, "The search")
        for corner in itertools.product(*((values[0], values[-1]) for values in axes.values())):
            plan_at(dict(zip(axes, corner, strict=True)))
