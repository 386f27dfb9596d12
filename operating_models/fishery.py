"""From a catch in tonnes to the fishing mortality that takes it."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Flags, Floats
from operating_models.data import Biology
from operating_models.population import mean_decay, mean_f, total

OTHER_AGES = 0.1  # a fleet whose mean F is under this share of its highest F fishes other ages than those of mean F


def selectivity_of(f: Floats, columns: slice) -> Floats:
    """F at age, scaled to an Fbar of 1."""
    return f / mean_f(f, columns)[..., None]


def counted(biology: Biology, of_landings: bool) -> Biology:
    """With the kg for each fish caught that count against a TAC as its catch weight."""
    return replace(biology, catch_weight=biology.landed_weight) if of_landings else biology


def f_for_catch(n: Floats, selectivity: Floats, biology: Biology, tonnes: Floats, cap: float) -> tuple[Floats, Flags]:
    """The Fbar at which Baranov's catch is `tonnes`, at most `cap`, and where the cap fell short.

    The catch is concave in F, so Newton's method from zero climbs to the root without overshooting.
    """
    exposed, m = n * selectivity * biology.catch_weight, biology.natural_mortality
    f = np.zeros(np.broadcast_shapes(exposed.shape[:-1], np.shape(tonnes)))
    moving = np.broadcast_to(tonnes > 0.0, f.shape)
    for _ in range(200):
        fishing = f[..., None] * selectivity
        z = np.maximum(fishing + m, 1e-300)
        decay = mean_decay(z)
        slope = total(exposed * (decay + fishing / z * (np.exp(-z) - decay)))
        with np.errstate(all="ignore"):
            step = (tonnes - f * total(exposed * decay)) / slope
        f = np.where(moving, np.minimum(f + step, cap), f)
        moving = moving & (step > 1e-7 * f) & (f < cap)  # the error that is left is about the square of the step
        if not moving.any():
            break
    return f, f >= cap


def fleet_catch_numbers(n: Floats, fleet_f: Floats, m: Floats) -> Floats:
    """Baranov's equation for fleets that share Z. `fleet_f` and the result end in the axes fleet and age."""
    return fleet_f * (n * mean_decay(over_fleets(fleet_f) + m))[..., None, :]


def over_fleets(values: Floats) -> Floats:
    """The sum over the fleets, of values that end in the axes fleet and age."""
    return total(values.swapaxes(-1, -2))


def effort_unit(last_f: Floats, patterns: Floats, columns: slice) -> Floats:
    """The multiplier on each fleet's pattern that gives its last mean F again, over all ages if it fishes others."""
    usual = mean_f(last_f, columns) > OTHER_AGES * last_f.max(axis=-1)
    last, now = (np.where(usual, mean_f(each, columns), total(each)) for each in (last_f, patterns))
    return np.where(now > 0.0, last / np.where(now > 0.0, now, 1.0), 0.0)


def f_for_catches(
    n: Floats, patterns: Floats, weights: Floats, m: Floats, wanted: Floats, by_effort: Flags, means: Floats, cap: float
) -> tuple[Floats, Flags]:
    """Each fleet's multiplier on its pattern, found together since all share Z, and the fleets that fall short.

    `n` and `m` end in age. `patterns` (F at a multiplier of 1) and `weights` (the kg of a fish that count) end in fleet
    and age. The others end in fleet: `wanted` is tonnes, or the multiplier itself where `by_effort`, and `means` is the
    mean F of each pattern.

    A fleet stops once F at the ages that it fishes is about what the most fished age would suffer at a mean F of
    `cap`. If the mean F of all is still above `cap`, all are cut by one factor. Neither limit depends on how the
    fishery is divided into fleets.
    """
    exposed = n[..., None, :] * patterns * weights
    shape = np.broadcast_shapes(exposed.shape[:-1], np.shape(wanted), np.shape(by_effort))
    unfished = total(exposed * mean_decay(m)[..., None, :])
    solved = np.broadcast_to(~by_effort & (wanted > 0.0) & (unfished > 0.0), shape)
    least = np.where(solved, wanted / np.where(solved, unfished, 1.0), 0.0)
    most = _highest(least, patterns, means, cap)
    x = np.where(by_effort, np.maximum(wanted, 0.0), np.minimum(least, most))
    moving, own = solved.any(axis=-1, keepdims=True), np.eye(shape[-1])
    for _ in range(200):
        z = np.maximum(over_fleets(x[..., None] * patterns) + m, 1e-300)
        decay = mean_decay(z)
        unit = np.where(solved, total(exposed * decay[..., None, :]), 1.0)  # the catch for each unit of x
        lacking = wanted / unit - x
        free = solved & ((x < most) | (lacking < 0.0))
        crowding = exposed * (np.minimum(np.exp(-z) - decay, 0.0) / z)[..., None, :] * (x / unit)[..., None]
        slopes = total(crowding[..., None, :] * patterns[..., None, :, :]) * free[..., None]
        step = np.linalg.solve(own * (1.0 + 1e-12) + slopes, np.where(free, lacking, 0.0)[..., None])[..., 0]
        size = np.where(free, np.abs(step) / np.where(free, x, 1.0), 0.0).max(axis=-1, keepdims=True)
        x = np.where(moving & free, np.minimum(x + step / np.maximum(2.0 * size, 1.0), most), x)
        moving = moving & (size > 1e-7)  # the error that is left is about the square of the step
        if not moving.any():
            break
    mean = total(x * means)[..., None]
    cut = mean > cap
    short = (solved & (x >= most)) | (~by_effort & ~solved & (wanted > 0.0)) | (cut & (x > 0.0))
    return x * np.where(cut, cap / np.where(cut, mean, 1.0), 1.0), short


def _highest(least: Floats, patterns: Floats, means: Floats, cap: float) -> Floats:
    """The limit on each multiplier. `least` would take the fleets' catches if fishing left the stock as it is."""
    peak = over_fleets(patterns).max(axis=-1) / np.maximum(total(means), 1e-300)
    demand = over_fleets(least[..., None] * patterns)[..., None, :]
    met = total(demand * patterns) / np.maximum(total(patterns), 1e-300)
    with np.errstate(over="ignore"):
        return np.asarray(least / np.maximum(met, 1e-300) * cap * np.maximum(peak, 1.0)[..., None])
