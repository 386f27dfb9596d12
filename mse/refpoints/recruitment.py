"""Stock-recruit pairs, the curves fitted to them, and a curve for each replicate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.refpoints.assessed import Assessed
from mse.refpoints.settings import RefPointSettings
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.unit_names import tonnes
from operating_models.errors import InputError, require
from operating_models.processes.recruitment import FEWEST_PAIRS
from operating_models.processes.stock_recruit import CURVES, best_curves, lag_one_correlation, log_mean_over_median
from operating_models.streams import Streams

NAMES = tuple(CURVES)
_BATCH = 200  # bootstrap samples fitted at once; the break point's search needs memory for pairs squared


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each year's SSB, and the recruits that it gave."""

    years: Ints
    ssb: Floats
    recruits: Floats
    fitted: Flags

    @property
    def used(self) -> tuple[Floats, Floats]:
        return self.ssb[self.fitted], self.recruits[self.fitted]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"year": self.years, "ssb": self.ssb, "recruits": self.recruits, "fitted": self.fitted})


def pairs_of(assessed: Assessed, settings: RefPointSettings) -> Pairs:
    stock, ssb = assessed.stock, assessed.ssb
    for year in stock.years[~((ssb > 0.0) & (assessed.n[:, 0] > 0.0))][:1]:
        raise InputError(
            f"SSB or recruitment is 0 or missing in {year}, in {assessed.source}. Check that year's numbers, "
            f"and its rows in {stock.file('mo')} and {stock.file('sw')}."
        )
    recruits = assessed.n[stock.first_age : assessed.seen, 0]
    years = stock.years[: len(recruits)]
    require(len(years) >= FEWEST_PAIRS, f"A stock-recruit curve needs {FEWEST_PAIRS} pairs; there are {len(years)}.")
    first, last = settings.first_year_class, settings.last_year_class
    for key, named in (
        ("first_year_class", [first]),
        ("last_year_class", [last]),
        ("remove_years", settings.remove_years),
    ):
        for year in named:
            require(
                year is None or stock.first_year <= year <= stock.last_year,
                f"task.{key} names {year}. Give SSB years: the pairs are those of {years[0]}-{years[-1]}.",
            )
    fitted = (years >= (first or years[0])) & (years <= (last or years[-1])) & ~np.isin(years, settings.remove_years)
    require(
        fitted.sum() >= FEWEST_PAIRS,
        f"A stock-recruit curve needs {FEWEST_PAIRS} pairs, and {fitted.sum()} are chosen. "
        "Widen task.first_year_class and task.last_year_class, or shorten task.remove_years.",
    )
    return Pairs(years, ssb[: len(years)], recruits, fitted)


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """Several fitted curves, such as one for each replicate."""

    kind: Ints  # the place in NAMES
    a: Floats
    b: Floats
    sigma: Floats  # of log recruitment about the curve
    rho: Floats

    def median(self, ssb: Floats) -> Floats:
        """Recruits, with a row per curve and a column per SSB. After an unbiased fit they are the mean."""
        return np.exp(self._each("log_recruits", ssb))

    def equilibrium_ssb(self, spawners_per_recruit: Floats) -> Floats:
        return self._each("equilibrium_ssb", spawners_per_recruit)

    def endless(self, pairs: Pairs) -> Flags:
        """The curves that are straight over the data, and so have no ceiling."""
        return np.asarray((self.kind != NAMES.index("hockey_stick")) & (self.b * pairs.used[0].max() < 1e-3))

    def _each(self, method: str, values: Floats) -> Floats:
        result = np.empty((len(self.kind), len(values)))
        for kind, curve in enumerate(CURVES.values()):
            rows = self.kind == kind
            result[rows] = getattr(curve, method)(values, self.a[rows, None], self.b[rows, None])
        return result


def likeliest(
    pairs: Pairs,
    names: Sequence[str],
    break_point: float | None,
    samples: Ints | None = None,
    *,
    unbiased: bool = False,
) -> Curves:
    """The best of the named curves for each row of `samples`, which picks from the fitted pairs; None picks all.

    As in EqSim, rho comes from the residuals of all the pairs in time order, those that are not fitted included.
    """
    ssb, recruits = pairs.used
    samples = np.arange(len(ssb))[None] if samples is None else samples
    batches = np.array_split(samples, -(-len(samples) // _BATCH))
    fits = (best_curves(names, ssb[rows], recruits[rows], break_point, unbiased=unbiased) for rows in batches)
    best, a, b, sigma = map(np.concatenate, zip(*fits, strict=True))
    curves = Curves(kind=np.array([NAMES.index(name) for name in names])[best], a=a, b=b, sigma=sigma, rho=0.0 * a)
    rho = lag_one_correlation(np.log(pairs.recruits) - curves._each("log_recruits", pairs.ssb))
    return replace(curves, rho=np.clip(rho, -1.0, 1.0))


def draw_curves(
    pairs: Pairs, names: Sequence[str], break_point: float | None, settings: RefPointSettings, streams: Streams
) -> Curves:
    """A curve for each replicate, fitted to its own bootstrap sample."""
    count = int(pairs.fitted.sum())
    if settings.bootstrap:
        samples = streams.choice("stock-recruit bootstrap", count, count)
    else:
        samples = np.tile(np.arange(count), (len(streams), 1))
    curves = likeliest(pairs, names, break_point, samples, unbiased=settings.unbiased)
    sigma, rho = settings.recruitment_sd, settings.recruitment_rho
    return replace(
        curves,
        sigma=curves.sigma if sigma is None else np.full(len(streams), sigma),
        rho=curves.rho if rho is None else np.full(len(streams), rho),
    )


def limit_of(pairs: Pairs, fit: Curves) -> tuple[str, str] | None:
    """For a single curve with a free b that the data cannot place: whether it is "flat" or "rising", and why."""
    ssb, name, b = pairs.used[0], NAMES[fit.kind[0]], float(fit.b[0])
    if name == "hockey_stick":
        if b <= ssb.min() * (1.0 + 1e-9):
            return "flat", f"the break point is at the lowest fitted SSB, {tonnes(b)}, and any lower one fits as well"
        if b >= ssb.max() * (1.0 - 1e-9):
            return "rising", f"the break point is at the highest fitted SSB, {tonnes(b)}, and any higher fits as well"
    elif fit.endless(pairs)[0]:
        return "rising", "recruitment is proportional to SSB, with no ceiling"
    elif name == "beverton_holt" and b * ssb.min() > 1e3:
        return "flat", "recruitment is constant, so only the ratio of a to b is determined"
    return None


def log_likelihood(pairs: Pairs, fit: Curves, *, unbiased: bool = False) -> float:
    """Of a single curve's log residuals, at its sigma. Those of an unbiased fit need not have a mean of 0."""
    (ssb, recruits), variance = pairs.used, max(fit.sigma[0] ** 2, 1e-300)
    offset = np.log(recruits / fit.median(ssb)).mean() + log_mean_over_median(fit.sigma[0]) if unbiased else 0.0
    return float(-0.5 * len(ssb) * (np.log(2.0 * np.pi * variance) + 1.0 + offset**2 / variance))


def fits_table(pairs: Pairs, settings: RefPointSettings, break_point: float | None, drawn: Curves) -> pd.DataFrame:
    """Each curve's fit to the pairs themselves, and its share of the replicates."""
    rows, unbiased = [], settings.unbiased
    for name in settings.curves:
        fit = likeliest(pairs, [name], break_point, unbiased=unbiased)
        fixed = name == "hockey_stick" and break_point is not None
        limit = ("", "the break point is fixed") if fixed else limit_of(pairs, fit) or ("", "")
        rows.append({
            "curve": name,
            "formula": CURVES[name].formula,
            "a": fit.a[0],
            "b": fit.b[0],
            "sigma": fit.sigma[0],
            "rho": fit.rho[0],
            "log_likelihood": log_likelihood(pairs, fit, unbiased=unbiased),
            "weight": np.mean(drawn.kind == NAMES.index(name)),
            "note": limit[1],
        })  # fmt: skip
    return pd.DataFrame(rows)


def curves_table(pairs: Pairs, fits: pd.DataFrame, drawn: Curves) -> pd.DataFrame:
    """Median recruitment against SSB by each fit, and its quantiles over the replicates' curves."""
    ssb = np.linspace(0.0, 1.05 * pairs.ssb.max(), 106)
    lines = {
        name: np.exp(CURVES[name].log_recruits(ssb, a, b))
        for name, a, b in zip(fits.curve, fits.a, fits.b, strict=True)
    }
    spread = np.quantile(drawn.median(ssb), [0.05, 0.5, 0.95], axis=0)
    return pd.DataFrame({"ssb": ssb, **lines, **dict(zip(("p05", "p50", "p95"), spread, strict=True))})
