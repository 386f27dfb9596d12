"""From a stock to XSA's kernel and back, for one set of data or many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.assessment.fit import Refit
from mse.assessment.vpa.indices import last_cells, with_whole_catch, year_ranges
from mse.assessment.vpa.registers import in_registers, shapes_of
from mse.assessment.xsa.indices import TuningSeries
from mse.assessment.xsa.keys import XsaKeys
from mse.assessment.xsa.passes import PROPORTIONAL_PASSES, XsaControls, XsaWork, iterate
from operating_models import population
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock


def solve(
    stock: Stock, xsa: XsaKeys, tuning: TuningSeries, outputs: Sequence[str] = (), held: Floats | None = None
) -> dict[str, Floats]:
    """N and F with the plus group, the `updated` survivors and any other arrays of `XsaWork`, each by replicate.

    With `held` survivors, the indices are calibrated to those and nothing is iterated.
    """
    indices, years, ages = tuning.indices, len(stock.years), len(stock.ages) - 1
    taper = tuning.taper[tuning.taper > 0.0]
    logs = indices.logs[..., -len(taper) :].reshape(-1, len(indices), len(taper))
    present = np.isfinite(logs)
    begin, end = year_ranges(present)
    controls = XsaControls(
        ages=ages,
        years=years,
        taper=taper,
        column=indices.column,
        anchor=tuning.anchor,
        power=tuning.power.astype(np.int64),
        start=indices.start,
        span=indices.span,
        begin=begin,
        end=end,
        recruiting=max(xsa.rage - stock.first_age + 1, 0) if xsa.shk_n else 0,
        f_weight=xsa.fse**-2.0 if xsa.shk_f and xsa.fse > 0.0 else 0.0,
        shk_yrs=min(xsa.shk_yrs, years),
        shk_ages=min(xsa.shk_ages, ages),
        least_variance=max(xsa.min_nse**2, 1e-20),
        exact=bool(xsa.vpa),
        maxit=int(xsa.maxit),
        tol=float(xsa.tol),
        hold=False,
    )
    catch, m = stock.catch[..., :-1], stock.biology.natural_mortality[..., :years, :]
    start = _first_survivors(catch)
    if held is not None:
        start, controls = held, controls._replace(hold=True, maxit=PROPORTIONAL_PASSES + 1, tol=-1.0)
    inputs = {
        "catch": catch,
        "fished": np.asarray(catch.any(axis=-1)),
        "m": m[..., :-1],
        "log_index": np.where(present, logs, 0.0),
        "tau": present * taper,
        "used": tuning.used,
        "has_regression": tuning.has_regression,
        "survivors": start,
    }
    shapes = _shapes(years, ages, len(indices), len(taper))
    found = in_registers(iterate, controls, shapes, inputs, ("n", "f", "updated", *outputs), len(logs))
    found["n"], found["f"] = _with_plus_group(found["n"], found["f"], stock.catch[..., -1], m)
    return found


def usable(found: dict[str, Floats]) -> Flags:
    """Which replicates ended with numbers that can be used."""
    finite = np.isfinite(found["n"] + found["f"]).all(axis=(1, 2)) & np.isfinite(found["updated"]).all(axis=1)
    return np.asarray(finite & found["n"][:, -1].any(axis=1))


def _first_survivors(catch: Floats) -> Floats:
    """The catch in each cohort's last cell, and at least 1.

    A closure would start every living cohort at 1, far from any answer. So in a year without any catch, the last
    year that had one stands in.
    """
    fished = catch.any(axis=-1)
    if not fished.all():
        rows = np.maximum.accumulate(fished * np.arange(fished.shape[-1]), axis=-1)
        catch = np.take_along_axis(catch, rows[..., None], axis=-2)
    return np.maximum(last_cells(catch), 1.0)


def _shapes(years: int, ages: int, series: int, reach: int) -> Any:
    groups = {
        "catch m half_growth n log_n f z_ahead unfished": (years, ages),
        "fished": (years,),
        "log_index tau u log_estimate variance weight": (series, reach),
        "used has_regression intercept slope": (series,),
        "survivors updated sum sum_weights f_estimate": (years + ages - 1,),
        "n_estimate n_weight": (ages,),
        "last_f": (2, ages),
        "passes change": (),
    }
    return shapes_of(XsaWork, groups)


def _with_plus_group(n: Floats, f: Floats, catch: Floats, m: Floats) -> tuple[Floats, Floats]:
    """The plus group is what its catch implies at the F of the oldest true age, or else of the age before.

    Where neither was fished the catch says nothing, and it is made of last year's survivors.
    """
    f_plus = np.where(f[..., -1] > 0.0, f[..., -1], f[..., -2])
    with np.errstate(divide="ignore", invalid="ignore"):
        n_plus = np.where(f_plus > 0.0, catch / (f_plus * population.mean_decay(f_plus + m[..., -2])), 0.0)
    n, f = np.concatenate([n, n_plus[..., None]], axis=-1), np.concatenate([f, f_plus[..., None]], axis=-1)
    for year in 1 + np.flatnonzero((f_plus[:, 1:] == 0.0).any(axis=0)):
        alive = population.survivors(n[:, year - 1], f[:, year - 1] + m[..., year - 1, :], 0.0)
        n[:, year, -1] = np.where(f_plus[:, year] == 0.0, alive[:, -1], n[:, year, -1])
    return n, f


@dataclass(frozen=True)
class XsaRefitter:
    """Every refit starts afresh, as a working group's does: where XSA stops depends on where it starts."""

    xsa: XsaKeys

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        return self.refit

    def refit(self, observed: Stock) -> Refit:
        observed = with_whole_catch(observed)
        tuning = TuningSeries.of(observed, self.xsa)
        found = solve(observed, self.xsa, tuning)
        ok = usable(found) & tuning.used.any(axis=-1)
        return Refit(n=found["n"], f=found["f"], ok=ok, retried=np.zeros_like(ok))
