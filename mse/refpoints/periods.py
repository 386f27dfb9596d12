"""Change points in recruits per spawner, as a guide to the year classes that are fitted."""

import itertools
import math

import numpy as np
import pandas as pd

from mse.refpoints.recruitment import Pairs
from operating_models.arrays import Floats

SHORTEST = 4  # years in a period


def periods_table(pairs: Pairs) -> pd.DataFrame:
    """The periods of all pairs, fitted or not, each with its geometric mean of recruits per tonne of SSB."""
    logs = np.log(pairs.recruits / pairs.ssb)
    rows = [
        (pairs.years[start], pairs.years[stop - 1], math.exp(logs[start:stop].mean()))
        for start, stop in itertools.pairwise(change_points(logs))
    ]
    return pd.DataFrame(rows, columns=["first_year_class", "last_year_class", "recruits_per_spawner"])


def change_points(values: Floats) -> list[int]:
    """The edges of the stretches of constant mean with the lowest BIC. Each change costs a mean and a place."""
    count = len(values)

    def squares(start: int, stop: int) -> float:
        return float(sums[1][stop] - sums[1][start] - (sums[0][stop] - sums[0][start]) ** 2 / (stop - start))

    def bic(split: tuple[float, list[int]]) -> float:
        return count * math.log(max(split[0], 1e-9)) + 2.0 * len(split[1]) * math.log(count)

    sums = [np.cumsum(np.append(0.0, (values - values.mean()) ** power)).tolist() for power in (1, 2)]
    best = {stop: (squares(0, stop), [0, stop]) for stop in range(min(SHORTEST, count), count + 1)}  # by its end
    whole = []
    while count in best:  # one more stretch each time
        whole.append(best[count])
        best = {
            stop: min(
                (so_far + squares(cut, stop), [*edges, stop])
                for cut, (so_far, edges) in best.items()
                if cut <= stop - SHORTEST
            )
            for stop in range(min(best) + SHORTEST, count + 1)
        }
    return min(whole, key=bic)[1]
