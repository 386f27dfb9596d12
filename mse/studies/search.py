"""Find the rule with the best objective, such as catch, under limits, on a grid too large to run in full.

The grid is a set of lines along its first axis. Along a line, the objective is taken to have one peak, and more SSB
to be the way to a lower risk. Every line is searched with few replicates. The replicates then double, and only the
lines that might still win go on. All rules meet the same noise, so their order is clear long before their values.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from mse.simulation.intervals import Interval
from mse.simulation.paired import Sampled

Place = tuple[int, ...]
"""A place in the grid: an index on each axis."""
GridLine = tuple[int, ...]
"""The indices on all axes but the first."""
FEWEST = 64  # replicates in the first round
SCAN = 5  # points on each line to begin with
ATTEMPTS = 5  # rules that may fail on fresh noise before the search gives up
_DOUBT = 2.5  # standard errors by which a line must lose


@dataclass(frozen=True)
class Score:
    """One rule, over some replicates."""

    objective: Sampled  # higher is better
    ssb: float
    limited: dict[str, Interval]  # the statistics that may have an upper limit; `risk3` always is among them

    @classmethod
    def of(cls, performance: pd.DataFrame, objective: Sampled, limited: Mapping[str, tuple[str, float]]) -> "Score":
        """From the table of performance.csv. `limited` gives some statistics a period and a sign.

        A statistic whose sign is -1 is negated, which makes its floor an upper limit.
        """
        rows, signed = {(row["period"], row["statistic"]): row for row in performance.to_dict("records")}, {}
        for name, (period, sign) in limited.items():
            row = rows[period, name]
            low, high = sorted((sign * row["low"], sign * row["high"]))
            signed[name] = sign * row["value"], low, high
        return cls(objective, rows["long", "ssb"]["value"], signed)

    def broken(self, limits: dict[str, float], end: int = 0) -> list[str]:
        """The limits that are exceeded by the value, or by its interval's low (1) or high (2) end."""
        return [name for name, limit in limits.items() if not self.limited[name][end] <= limit]

    def merit(self, limits: dict[str, float]) -> tuple[float, ...]:
        """Higher is better. Risk moves in coarse steps and saturates, so SSB leads the way out of the unsafe region."""
        broken = self.broken(limits)
        if not broken:
            return 2, self.objective.value, -self.limited["risk3"][0], self.ssb
        if "risk3" in broken:
            return 0, self.ssb
        return 1, -max(self.limited[name][0] - limits[name] for name in broken), self.ssb


Evaluate = Callable[[list[Place], int, bool], list[Score]]
"""Scores rules over replicates 1 to n: those of the search, or fresh ones if the last argument is true."""


@dataclass(frozen=True)
class Tuned:
    best: Place | None  # None if no rule met the limits
    closest: Place  # the best, or the rule that came nearest
    fresh: dict[Place, Score]  # every attempt at confirmation, in order
    rivals: list[Place]  # rules within the limits whose objective cannot be told from the best one's


def rounds(iterations: int) -> list[int]:
    """The replicates of each round. They double, in whole multiples of 16 up to the last."""
    halved = [math.ceil(iterations / 2**k / 16) * 16 for k in (4, 3, 2, 1)]
    return [*sorted({max(count, FEWEST) for count in halved if max(count, FEWEST) < iterations}), iterations]


def expected_work(shape: Sequence[int], iterations: int) -> int:
    """Replicates, roughly."""
    lines = math.prod(shape[1:])
    return min(shape[0], 12) * lines * rounds(iterations)[0] + (min(shape[0], 5) * min(lines, 4) + 1) * iterations


class Search:
    def __init__(self, shape: Sequence[int], limits: dict[str, float], iterations: int, evaluate: Evaluate) -> None:
        self.length, self.across = shape[0], shape[1:]
        self.limits, self.iterations, self._evaluate = dict(limits), iterations, evaluate
        self._scores: dict[int, dict[Place, Score]] = {count: {} for count in rounds(iterations)}
        self._at: dict[GridLine, int] = {}  # the best place found on each line
        self._first: dict[GridLine, int] = {}  # the same, after the first round

    def run(self) -> Tuned:
        limits, fresh = dict(self.limits), dict[Place, Score]()
        best = self._race()
        final = self._scores[self.iterations]
        while not final[best].broken(limits) and best not in fresh and len(fresh) < ATTEMPTS:
            (fresh[best],) = self._evaluate([best], self.iterations, True)
            broken = fresh[best].broken(limits)
            if not broken:
                rivals = [
                    point
                    for point, score in final.items()
                    if point not in fresh
                    and not score.broken(limits)
                    and score.objective.minus(final[best].objective)[2] >= 0
                ]
                return Tuned(best, best, fresh, rivals)
            for name in broken:  # the search's noise flattered this rule, so ask it for a stricter one
                searched, found = final[best].limited[name][0], fresh[best].limited[name][0]
                stricter = searched * limits[name] / found if searched >= 0.0 else searched - (found - limits[name])
                self.limits[name] = math.nextafter(stricter, -math.inf)
            best = self._settle([best[1:]])
        return Tuned(None, best, fresh, [])

    def _race(self) -> Place:
        lines = list(itertools.product(*map(range, self.across)))
        counts = rounds(self.iterations)
        places = sorted({round(k * (self.length - 1) / (SCAN - 1)) for k in range(SCAN)})
        self._score([(place, *line) for line in lines for place in places], counts[0])
        for number, count in enumerate(counts):
            self._climb(lines, count, max(self.length // (2 * SCAN), 1) if number == 0 else 1)
            self._first = self._first or dict(self._at)
            if count < self.iterations:
                lines = self._in_doubt(lines, count)
        return self._settle(lines)

    def _settle(self, lines: list[GridLine]) -> Place:
        """With all replicates, go on to the neighbours of each line that leads, or would lead on a finer grid.

        So a line that was dropped early can return, and the steps of the grid make no false peak.
        """
        count, searched = self.iterations, set[GridLine]()
        while lines:
            self._climb(lines, count, 1)
            searched.update(lines)
            best = self._best(list(self._scores[count]), count)
            lead = self._scores[count][best]
            rising = [
                line
                for line in sorted(searched)
                if line == best[1:] or (not lead.broken(self.limits) and self._ceiling(line) > lead.objective.value)
            ]
            sources = {near: line for line in rising for near in self._around(line) if near not in searched}
            for near, line in sources.items():  # the first round shows how neighbouring lines differ
                self._at[near] = self._at[line] + self._first[near] - self._first[line]
            lines = list(sources)
        return best

    def _ceiling(self, line: GridLine) -> float:
        """The objective where the line crosses a limit beside its best point, by interpolation."""
        scores = self._scores[self.iterations]
        inside = scores[(self._at[line], *line)]
        if inside.broken(self.limits):
            return -math.inf
        reached = [inside.objective.value]
        for move in (-1, 1):
            outside = scores.get((self._at[line] + move, *line), inside)
            if broken := outside.broken(self.limits):
                ends = [(inside.limited[name][0], outside.limited[name][0], self.limits[name]) for name in broken]
                share = min((limit - low) / (high - low) for low, high, limit in ends)
                reached.append(inside.objective.value + share * (outside.objective.value - inside.objective.value))
        return max(reached)

    def _climb(self, lines: list[GridLine], count: int, step: int) -> None:
        """Walk all lines side by side, so that their rules run together."""
        walks = [self._walk(line, count, step) for line in lines]
        while wanted := [point for walk in walks if (point := next(walk, None))]:
            self._score(wanted, count)

    def _walk(self, line: GridLine, count: int, step: int) -> Iterator[Place]:
        """Move along a line until neither neighbour is better. Yields each point whose score it needs next."""
        scores = self._scores[count]

        def point(place: int) -> Place:
            return min(max(place, 0), self.length - 1), *line

        here = self._best(self._on(line, count) or [point(self._at[line])], count)
        if here not in scores:
            yield here
        while step:
            outside = bool(scores[here].broken(self.limits))
            better = None
            for there in (point(here[0] + move) for move in ((-step, step) if outside else (step, -step))):
                if there not in scores:
                    yield there
                if scores[there].merit(self.limits) > scores[here].merit(self.limits):
                    better = there
                if better or (not outside and scores[there].objective.value > scores[here].objective.value):
                    break  # it rises on that side, so it falls on the other
            if better is None:
                step //= 2
            else:
                here, step = better, step * (2 if scores[better].broken(self.limits) else 1)
        self._at[line] = here[0]

    def _in_doubt(self, lines: list[GridLine], count: int) -> list[GridLine]:
        """The better 60% of the lines, less those on which every rule is surely unsafe or surely beaten."""
        scores = self._scores[count]
        lines = sorted(lines, key=lambda line: scores[(self._at[line], *line)].merit(self.limits), reverse=True)
        leader = scores[(self._at[lines[0]], *lines[0])]

        def may_win(score: Score) -> bool:
            beaten = not leader.broken(self.limits) and score.objective.minus(leader.objective, _DOUBT)[2] < 0.0
            return not beaten and not score.broken(self.limits, 1)

        others = lines[1 : math.ceil(len(lines) * 0.6)]
        return [lines[0], *(line for line in others if any(may_win(scores[point]) for point in self._on(line, count)))]

    def _around(self, line: GridLine) -> list[GridLine]:
        """The lines next to one."""
        return [
            (*line[:axis], line[axis] + move, *line[axis + 1 :])
            for axis, size in enumerate(self.across)
            for move in (-1, 1)
            if 0 <= line[axis] + move < size
        ]

    def _on(self, line: GridLine, count: int) -> list[Place]:
        return [point for point in self._scores[count] if point[1:] == line]

    def _best(self, points: list[Place], count: int) -> Place:
        if len(points) == 1:
            return points[0]
        return max(points, key=lambda point: self._scores[count][point].merit(self.limits))

    def _score(self, points: list[Place], count: int) -> None:
        if new := [point for point in dict.fromkeys(points) if point not in self._scores[count]]:
            self._scores[count].update(zip(new, self._evaluate(new, count, False), strict=True))
