"""Find the rule that brings a statistic to a target.

As in the search for the best rule, the grid is a set of lines along its first axis. Each line is followed to where it
first crosses the target. Of the lines that do, the one with the best objective wins.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from mse.studies.search import SCAN, Evaluate, GridLine, Place, Score, Tuned, rounds

_NEAR = 0.05  # of the width of the statistic's 95% interval: any closer is lost in Monte Carlo error


class Aim:
    """`target` names a statistic among those that a `Score` has `limited`, and the value that it should take."""

    def __init__(
        self, shape: Sequence[int], target: tuple[str, float], limits: dict[str, float], iterations: int,
        evaluate: Evaluate,
    ) -> None:  # fmt: skip
        self.length, self.across, (self.name, self.value) = shape[0], shape[1:], target
        self.limits, self.iterations, self._evaluate = limits, iterations, evaluate
        self._scores: dict[Place, Score] = {}  # of the present round
        self._at: dict[GridLine, int] = {}  # the place on each line that came nearest
        self._crossed: set[GridLine] = set()  # the lines that cross the target in the present round
        self._rising: dict[GridLine, bool] = {}  # whether the statistic rises where the line crosses

    def run(self) -> Tuned:
        lines = list(itertools.product(*map(range, self.across)))
        first, *later = rounds(self.iterations)
        for count in (first, *later):
            if len(lines) == 1 and first < count < self.iterations:
                continue
            self._scores, self._crossed, walks = {}, set(), [self._walk(line) for line in lines]
            while wanted := [point for walk in walks for point in next(walk, ())]:
                self._scores.update(zip(wanted, self._evaluate(wanted, count, False), strict=True))
            lines.sort(key=lambda line: self._merit(line), reverse=True)
            lines = lines[: math.ceil(len(lines) * 0.6)]
        best = (self._at[lines[0]], *lines[0])
        if not self._reaches(self._scores[best]) or self._scores[best].broken(self.limits):
            return Tuned(None, best, {}, [])
        (fresh,) = self._evaluate([best], self.iterations, True)
        return Tuned(None if fresh.broken(self.limits) else best, best, {best: fresh}, [])

    def _gap(self, score: Score) -> float:
        return score.limited[self.name][0] - self.value

    def _near(self, score: Score) -> bool:
        _, low, high = score.limited[self.name]
        return abs(self._gap(score)) <= (_NEAR * (high - low) if math.isfinite(high - low) else 0.0)

    def _reaches(self, score: Score) -> bool:
        _, low, high = score.limited[self.name]
        return low <= self.value <= high

    def _merit(self, line: GridLine) -> tuple[float, ...]:
        """A line that only comes within Monte Carlo error of the target must not win by what it gains from the gap."""
        score = self._scores[(self._at[line], *line)]
        within = self._reaches(score) and not score.broken(self.limits)
        if self._near(score) or (line in self._crossed and self._reaches(score)):
            return within, True, score.objective.value
        return within, False, -abs(self._gap(score))

    def _walk(self, line: GridLine) -> Iterator[list[Place]]:
        """Yields the places whose scores it needs next."""

        def known() -> dict[int, Score]:
            return {point[0]: self._scores[point] for point in sorted(self._scores) if point[1:] == line}

        def new(places: Sequence[float]) -> list[Place]:
            inside = {min(max(round(place), 0), self.length - 1) for place in places}
            return [(place, *line) for place in sorted(inside - set(known()))]

        start, reach = self._at.get(line), max(self.length / 50, 1.0)
        yield new([k * (self.length - 1) / (SCAN - 1) for k in range(SCAN)] if start is None else [start])
        while not any(map(self._near, known().values())):
            gaps = {place: self._gap(score) for place, score in known().items()}
            crossing = next(((a, b) for a, b in itertools.pairwise(gaps) if (gaps[a] < 0) != (gaps[b] < 0)), None)
            if crossing:
                a, b = crossing
                self._crossed.add(line)
                self._rising[line], share = gaps[a] < 0, gaps[a] / (gaps[a] - gaps[b])
                share = min(max(share, 0.1), 0.9) if math.isfinite(gaps[a] - gaps[b]) else 0.5
                wanted = new([min(max(a + share * (b - a), a + 1), b - 1)]) if b - a > 1 else []
            elif start is None:
                wanted = []
            else:  # more replicates have moved the crossing, or there may be one after all
                sides = [1 if self._rising[line] == (gaps[start] < 0) else -1] if line in self._rising else [-1, 1]
                wanted, reach = new([start + side * reach for side in sides]), 3 * reach
            if not wanted:
                break
            yield wanted
        found = known()
        if near := [place for place, score in found.items() if self._near(score)]:
            self._at[line] = max(near, key=lambda place: found[place].objective.value)
        else:
            self._at[line] = min(found, key=lambda place: abs(self._gap(found[place])))
