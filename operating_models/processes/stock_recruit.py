"""Stock-recruit curves and their least-squares fits on the log scale.

The last axis of `ssb` and `recruits` holds the pairs. Any axes before it are fitted apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.population import total


@dataclass(frozen=True)
class Curve:
    """Median recruitment is a * shape(SSB, b), with SSB in tonnes and recruits in thousands."""

    formula: str
    log_shape: Callable[[Floats, Floats], Floats]
    best_b: Callable[[Floats, Floats], Floats]
    crossing: Callable[[Floats, Floats], Floats]  # SSB at equilibrium, from a times spawners per recruit, and b
    span: Callable[[Floats], tuple[Floats, Floats]]  # the lowest and highest b that some values of SSB can tell apart

    def log_recruits(self, ssb: Floats, a: Floats, b: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(a) + self.log_shape(ssb, b)

    def fit(
        self, ssb: Floats, recruits: Floats, b: float | None = None, *, unbiased: bool = False
    ) -> tuple[Floats, Floats]:
        """The a and b with the least squared log residuals; `b` may be fixed.

        An `unbiased` fit holds the sum of fitted recruits at that of the observed, so its curve is their mean.
        """
        if unbiased:
            best = self._unbiased_b(ssb, recruits) if b is None else np.full(ssb.shape[:-1], b)
            return total(recruits) / total(np.exp(self.log_shape(ssb, best[..., None]))), best
        best = self.best_b(ssb, recruits) if b is None else np.full(ssb.shape[:-1], b)
        return np.exp(_mean(np.log(recruits) - self.log_shape(ssb, best[..., None]))), best

    def _unbiased_b(self, ssb: Floats, recruits: Floats) -> Floats:
        """Grids in log b, each about the best point of the last. The first is fine enough for several minima."""
        low, high = (np.log(end)[..., None] for end in self.span(ssb))
        shares = np.log(recruits / total(recruits)[..., None])[..., None, :]
        for points in (129, *[9] * 12):
            grid = low + (high - low) * np.linspace(0.0, 1.0, points)
            shape = self.log_shape(ssb[..., None, :], np.exp(grid)[..., None])
            squares = total((shares - shape + np.log(total(np.exp(shape)))[..., None]) ** 2)
            place = squares.argmin(axis=-1)[..., None]
            low, best, high = (np.take_along_axis(grid, np.clip(place + k, 0, points - 1), axis=-1) for k in (-1, 0, 1))
        return np.exp(best[..., 0])

    def equilibrium_ssb(self, spawners_per_recruit: Floats, a: Floats, b: Floats) -> Floats:
        """The SSB that replaces itself: 0 where none does, and infinite where recruitment has no ceiling."""
        gain = a * spawners_per_recruit
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gain > 1.0, self.crossing(gain, b), 0.0)


def _mean(values: Floats) -> Floats:
    return total(values) / values.shape[-1]


def _centred(values: Floats) -> Floats:
    return values - _mean(values)[..., None]


def lag_one_correlation(residuals: Floats) -> Floats:
    """Pearson's correlation of a series with itself a year later; 0 if it does not vary."""
    early, late = _centred(residuals[..., :-1]), _centred(residuals[..., 1:])
    return total(early * late) / np.maximum(np.sqrt(total(early * early) * total(late * late)), 1e-300)


def log_mean_over_median(sd: Floats) -> Floats:
    """Of lognormal noise. It is taken off the noise about an unbiased curve."""
    return sd**2 / 2.0


def near_b_lim(break_point: float, b_lim: float) -> bool:
    """Whether a hockey stick agrees with Blim about where recruitment is impaired."""
    return 1.0 / 1.5 <= break_point / b_lim <= 1.5


def _hockey_stick(ssb: Floats, b: Floats) -> Floats:
    return np.log(np.minimum(ssb, b))


def _beverton_holt(ssb: Floats, b: Floats) -> Floats:
    return np.log(ssb / (1.0 + b * ssb))


def _ricker(ssb: Floats, b: Floats) -> Floats:
    return np.log(ssb) - b * ssb


def _break_point(ssb: Floats, recruits: Floats) -> Floats:
    """The global optimum within the observed SSB: between each two neighbours it has a closed form."""
    order = np.argsort(ssb, axis=-1, kind="stable")
    x, y = (np.log(np.take_along_axis(values, order, axis=-1)) for values in (ssb, recruits))
    pairs = x.shape[-1]
    left = np.arange(1, pairs)
    slope = np.cumsum(y - x, axis=-1)[..., :-1] / left
    plateau = (total(y)[..., None] - np.cumsum(y, axis=-1)[..., :-1]) / (pairs - left)
    candidates = np.clip(plateau - slope, x[..., :-1], x[..., 1:])
    squares = total(_centred(y[..., None, :] - np.minimum(x[..., None, :], candidates[..., None])) ** 2)
    return np.exp(np.take_along_axis(candidates, squares.argmin(axis=-1)[..., None], axis=-1)[..., 0])


def _saturation(ssb: Floats, recruits: Floats) -> Floats:
    """Grids in log b, each finer than the last. The widest reaches proportional and constant recruitment."""
    best, ratio = -_mean(np.log(ssb)), np.log(recruits / ssb)[..., None, :]
    for width in 16.0 / 4.0 ** np.arange(11):
        grid = best[..., None] + np.linspace(-width, width, 33 if width > 4.0 else 9)
        squares = total(_centred(ratio + np.log1p(np.exp(grid)[..., None] * ssb[..., None, :])) ** 2)
        best = np.take_along_axis(grid, squares.argmin(axis=-1)[..., None], axis=-1)[..., 0]
    return np.exp(best)


def _decline(ssb: Floats, recruits: Floats) -> Floats:
    spread = _centred(ssb)
    return np.maximum(-total(spread * np.log(recruits / ssb)) / np.maximum(total(spread * spread), 1e-300), 0.0)


def _observed(ssb: Floats) -> tuple[Floats, Floats]:
    return ssb.min(axis=-1), ssb.max(axis=-1)


def _inverse(highest: float) -> Callable[[Floats], tuple[Floats, Floats]]:
    """For a b per tonne: from a curve that is straight over the data, to one with b SSB at `highest`."""
    return lambda ssb: (1e-7 / _mean(ssb), highest / _mean(ssb))


CURVES = {
    "hockey_stick": Curve("R = a min(SSB, b)", _hockey_stick, _break_point, lambda gain, b: gain * b, _observed),
    "beverton_holt": Curve(
        "R = a SSB / (1 + b SSB)", _beverton_holt, _saturation, lambda gain, b: (gain - 1.0) / b, _inverse(1e7)
    ),
    "ricker": Curve("R = a SSB exp(-b SSB)", _ricker, _decline, lambda gain, b: np.log(gain) / b, _inverse(20.0)),
}


def best_curves(
    names: Sequence[str], ssb: Floats, recruits: Floats, break_point: float | None = None, *, unbiased: bool = False
) -> tuple[Ints, Floats, Floats, Floats]:
    """Fit each named curve and keep the likeliest: its place in `names`, its a and b, and its residual sd.

    On bootstrap samples of the pairs, each curve's share of the wins is its model weight.
    `break_point` fixes the hockey stick's b.
    """
    fits = []
    for name in names:
        a, b = CURVES[name].fit(ssb, recruits, break_point if name == "hockey_stick" else None, unbiased=unbiased)
        residuals = np.log(recruits) - CURVES[name].log_recruits(ssb, a[..., None], b[..., None])
        misfit = np.sqrt(_mean(residuals**2))
        fits.append((a, b, np.sqrt(_mean(_centred(residuals) ** 2)) if unbiased else misfit, misfit))
    table: Floats = np.array(fits)
    best = table[:, 3].argmin(axis=0)
    a, b, sd, _ = np.take_along_axis(table, best[None, None], axis=0)[0]
    return best, a, b, sd
