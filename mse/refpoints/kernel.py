"""The compiled equilibrium simulation.

All values of F meet the same random numbers, so the SIMD lanes hold values of F and replicates never mix.
The equations are those of `operating_models.population`; the tests hold the two together.
"""

from typing import NamedTuple

import numpy as np

from mse.numerics.jit import entry, inline
from mse.numerics.lanes import Lane, Lanes, cutter, exp, maximum, minimum, spread
from operating_models.arrays import Floats, Ints
from operating_models.processes.stock_recruit import CURVES
from operating_models.world import FEWEST

SERIES = ("recruits", "ssb", "catch", "landings", "f_realised")
_HOCKEY_STICK, _RICKER = (list(CURVES).index(name) for name in ("hockey_stick", "ricker"))
_MOST = 1e100  # keeps the recruits of a curve without a ceiling finite


class StockLanes(NamedTuple):
    """The simulated stock and its results, with a lane for each value of F."""

    target: Lanes  # one: the intended F
    n: Lanes  # by age
    f: Lanes  # by age
    spawned: Lanes  # SSB by year
    recruits: Lanes  # this and the rest of SERIES are by replicate and kept year
    ssb: Lanes
    catch: Lanes
    landings: Lanes
    f_realised: Lanes


class Tables(NamedTuple):
    """By year of a pool, and age."""

    m: Floats
    spawning_weight: Floats  # of a fish alive on 1 January, in an unfished stock
    catch_weight: Floats
    landings_weight: Floats
    selectivity: Floats
    landed: Floats
    f_before_spawning: Floats  # by age alone
    weighted: Ints  # the ages whose numbers weight mean F; none for a plain mean


class ReplicateDraws(NamedTuple):
    """By replicate, and all but the curve by year too. Errors are factors."""

    kind: Ints
    a: Floats
    b: Floats
    biology: Ints
    selectivity: Ints
    recruitment_error: Floats
    f_error: Floats
    ssb_error: Floats


_cut = cutter(StockLanes)


@inline
def _recruits(draws: ReplicateDraws, k: int, year: int, ssb: Lane) -> Lane:
    b = draws.b[k]
    if draws.kind[k] == _HOCKEY_STICK:
        shape = minimum(ssb, b)
    elif draws.kind[k] == _RICKER:
        shape = ssb * exp(-b * ssb)
    else:  # Beverton-Holt: `EqSim` refuses any other curve
        shape = ssb / (1.0 + b * ssb)
    return minimum(maximum(shape * (draws.a[k] * draws.recruitment_error[k, year]), FEWEST), _MOST)


@inline
def _spawners(at: StockLanes, tables: Tables, row: int) -> Lane:
    ssb = spread(0.0)
    for age in range(len(at.n)):
        before_spawning = tables.f_before_spawning[age]
        alive = at.n[age] * exp(-before_spawning * at.f[age]) if before_spawning > 0.0 else at.n[age]
        ssb = ssb + alive * tables.spawning_weight[row, age]
    return ssb


@inline
def _set_f(at: StockLanes, tables: Tables, pattern: int, fbar: Lane) -> None:
    for age in range(len(at.f)):
        at.f[age] = fbar * tables.selectivity[pattern, age]


@inline
def _plain(at: StockLanes, tables: Tables, pattern: int, fbar: Lane) -> Lane:
    """The plain mean F that goes with this year's `fbar`, as in `Fbar.pattern`."""
    if len(tables.weighted) == 0:
        return fbar
    fish, selected = spread(0.0), spread(0.0)
    for age in tables.weighted:
        fish, selected = fish + at.n[age], selected + at.n[age] * tables.selectivity[pattern, age]
    return fbar * fish / maximum(selected, 1e-300)


@inline
def _start(at: StockLanes, tables: Tables, row: int, recruits: float, plus_group: bool) -> None:
    """The age structure that the F in place would keep."""
    alive, last = spread(recruits), len(at.n) - 1
    for age in range(last + 1):
        surviving = exp(-(at.f[age] + tables.m[row, age]))
        at.n[age] = alive / (1.0 - surviving) if plus_group and age == last else alive
        alive = alive * surviving


@inline
def _fish(at: StockLanes, tables: Tables, row: int, pattern: int, plus_group: bool, weigh: bool) -> tuple[Lane, Lane]:
    """Age the stock, leaving the recruits as they were. Returns the catch and the landings, if asked to weigh them."""
    catch, landings, entering = spread(0.0), spread(0.0), at.n[0]
    for age in range(len(at.n)):
        n, z = at.n[age], at.f[age] + tables.m[row, age]
        left = n * exp(-z)
        if weigh:
            caught = (n - left) * at.f[age] / maximum(z, 1e-300)
            catch = catch + caught * tables.catch_weight[row, age]
            landings = landings + caught * (tables.landed[pattern, age] * tables.landings_weight[row, age])
        at.n[age] = maximum(entering, FEWEST)
        entering = left
    if plus_group:
        at.n[len(at.n) - 1] += entering
    return catch, landings


@entry
def simulate(
    memory: Floats,
    cuts: Ints,
    tables: Tables,
    draws: ReplicateDraws,
    lag: int,
    plus_group: bool,
    first: float,
    trigger: float,
) -> None:
    """Fill the SERIES of `memory`. The stock starts with `first` recruits; a `trigger` of 0 is no rule."""
    at = _cut(memory, cuts)
    replicates, years = draws.biology.shape
    kept, early = len(at.ssb) // replicates, np.bool_(False)
    for before_spawning in tables.f_before_spawning:
        early |= before_spawning > 0.0
    for k in range(replicates):
        _set_f(at, tables, draws.selectivity[k, 0], at.target[0])
        _start(at, tables, draws.biology[k, 0], first, plus_group)
        for year in range(lag):
            at.spawned[year] = _spawners(at, tables, draws.biology[k, year])
        for year in range(lag, years):
            row, pattern, place = draws.biology[k, year], draws.selectivity[k, year], year - (years - kept)
            if year > lag > 0:
                at.n[0] = _recruits(draws, k, year, at.spawned[year - lag])
            # The rule reads this year's SSB with last year's F before spawning, as `hcr.Outlook.ssb` does.
            ssb, fbar = _spawners(at, tables, row), at.target[0] * draws.f_error[k, year]
            if trigger > 0.0:
                fbar = fbar * minimum(ssb * (draws.ssb_error[k, year] / trigger), 1.0)
            _set_f(at, tables, pattern, _plain(at, tables, pattern, fbar))
            if early:
                ssb = _spawners(at, tables, row)
            if year > lag == 0:  # among their parents, last year's recruits stand in for any that spawn at age 0
                at.n[0] = _recruits(draws, k, year, ssb)
                if tables.spawning_weight[row, 0] > 0.0:
                    ssb = _spawners(at, tables, row)
            at.spawned[year] = ssb
            catch, landings = _fish(at, tables, row, pattern, plus_group, place >= 0)
            if place >= 0:
                place += k * kept
                at.recruits[place], at.ssb[place], at.f_realised[place] = at.n[0], ssb, fbar
                at.catch[place], at.landings[place] = catch, landings
