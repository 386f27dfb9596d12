"""An XSA fit: its diagnostics, and the bootstrap that lets it play the truth."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mse.assessment.fit import AgeFit, Check
from mse.assessment.fitted import frame
from mse.assessment.forecast.recruits import with_unseen_cohorts
from mse.assessment.vpa.bootstrap import Residuals, gears
from mse.assessment.xsa import survivors
from mse.assessment.xsa.indices import FEWEST_FOR_REGRESSION, TuningSeries, checked
from mse.assessment.xsa.keys import XsaKeys
from mse.assessment.xsa.passes import XsaWork
from mse.assessment.xsa.solve import XsaRefitter, solve, usable
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.errors import require
from operating_models.history import History
from operating_models.population import mean_f
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


_LINE = ("intercept", "slope")
RECENT_YEARS, LOW_F, LOST_F = 5, 0.01, 0.001  # mean F under these in all of the last fished years: a warning, a failure


class XsaFit(AgeFit):
    """N and F as FLXSA gives them. `Xsa.fit` makes one.

    Beside all that an `AgeFit` has, it gives `catchability`, `survivors` and the `estimates` behind them.

    Attributes
    ----------
    passes
        The number of passes that were run.
    change
        The mean squared change in the last year's F over the last two passes.
    """

    model = "XSA"
    captions: ClassVar[dict[str, str]] = {
        "catchability": "Catchability by survey and age: index = q N, or log N = intercept + slope log index. "
        "se is the standard error of log N as one index gives it, before the floor min_nse.",
        "survivors": "Survivors at the end of the last year (thousands), with their internal and external log "
        "standard errors, and the share of the weight that each survey and each shrinkage has in them.",
    }

    def __init__(self, stock: Stock, xsa: XsaKeys) -> None:
        self.stock, self.xsa, self.tuning = stock, xsa, TuningSeries.of(stock, xsa)
        found = solve(stock, xsa, self.tuning, XsaWork._fields)
        self._usable, self._work = bool(usable(found)[0]), XsaWork(**{name: found[name][0] for name in XsaWork._fields})
        self.n, self.f = self._work.n, self._work.f
        self.passes, self.change = int(self._work.passes), float(self._work.change)

    def refit(self, stock: Stock) -> XsaFit:
        """Check and fit other data of the same stock, with the same controls."""
        return XsaFit(checked(stock, self.xsa), self.xsa)

    def refitter(self) -> XsaRefitter:
        """What the loop needs to run XSA afresh every year."""
        return XsaRefitter(self.xsa)

    def facts(self) -> dict[str, Any]:
        """Also the passes, the last change in F, and whether XSA stopped at maxit."""
        return super().facts() | {
            "passes": self.passes,
            "last_change": self.change if np.isfinite(self.change) else None,
            "stopped_at_maxit": self.change > self.xsa.tol,
        }

    def checks(self) -> list[Check]:
        """The passes, the indices in use, cohorts without an estimate, the stock's size and the power model."""
        stock, tuning, xsa = self.stock, self.tuning, self.xsa
        if not self._usable:
            finding = f"The numbers at age are not finite after pass {self.passes}."
            return [Check("Estimates", "failed", finding, "Try rage=-1, and shrinkage to the mean F (fse=0.5).")]
        unseen = stock.ages[:-1][self._work.updated[::-1][: len(stock.ages) - 1] == 0.0]
        guessed = stock.years[(self.f[:, -1] == 0.0) & (stock.catch[:, -1] > 0.0)]
        short, falling = tuning.used & tuning.power & ~tuning.has_regression, tuning.used & (self._work.slope <= 0.0)
        checks = [
            Check.of(
                "Passes",
                self.change <= xsa.tol,
                f"After {self.passes} passes the mean squared change in F is {self.change:.1e}; tol is {xsa.tol:g}.",
                "XSA stopped at maxit, so its numbers still depend on its start. Raise maxit to see where they settle.",
            ),
            tuning.indices.coverage(
                stock,
                tuning.used,
                "XSA takes indices at age, below the plus group, whose taper weights add up to more than 1.",
            ),
            Check.of(
                "Survivors",
                not len(unseen),
                f"Neither an index nor shrinkage bears on age {listing(unseen)} in {stock.last_year}, so none survive."
                if len(unseen)
                else f"Every cohort of {stock.last_year} has an estimate.",
                "Forecasts and simulations give the youngest such cohorts the mean recruitment.",
            ),
        ]
        checks += self._size()
        for found, name, finding, advice in (
            (short, "Power model", f"Under {FEWEST_FOR_REGRESSION} years, so no line is fitted", "Lower rage."),
            (falling, "Slopes", "The index falls as the stock rises", "Lower rage, or drop those ages."),
        ):
            if found.any():
                checks.append(Check(name, "warning", f"{finding}: {self._list(found)}.", advice))
        if len(guessed):
            finding = (
                f"The two oldest true ages have no F in {listing(guessed)}, so the plus group's catch is not used."
            )
            checks.append(Check("Plus group", "warning", finding, "Start the plus group at a younger age."))
        return checks

    def _size(self) -> list[Check]:
        """A VPA takes the stock's size from the catches, which say nothing of it where F is next to 0."""
        fished = np.flatnonzero((self.stock.catch > 0.0).any(axis=1))[-RECENT_YEARS:]
        highest = mean_f(self.f[fished], self.stock.fbar_columns).max()
        finding = (
            f"Mean F is at most {highest:.1g} in {listing(self.stock.years[fished])}, so the stock's size is lost."
        )
        advice = "XSA runs away if no index covers the last cohorts. Add one, lower shk_ages, or use another model."
        return [Check.of("Stock size", False, finding, advice, fatal=highest < LOST_F)] if highest < LOW_F else []

    def catchability(self) -> pd.DataFrame:
        """A row per survey and age in use."""
        w, has_regression, residuals = self._work, self.tuning.has_regression, self._residuals
        table = frame({
            **self.tuning.indices.labels(self.stock),
            "model": np.where(has_regression, "power", "proportional"),
            "q": np.exp(np.where(has_regression, np.nan, -w.intercept)),
            **{name: np.where(has_regression, getattr(w, name), np.nan) for name in _LINE},
            "se": residuals.sd * np.abs(w.slope),
            "years": np.count_nonzero(residuals.counted, axis=1),
        })  # fmt: skip
        return table[self.tuning.used].reset_index(drop=True)

    def estimates(self) -> pd.DataFrame:
        """The terms of the weighted mean that gives the log survivors of each cohort of the last year."""
        return survivors.estimates(self.stock, self.xsa, self.tuning, self._work)

    def survivors(self) -> pd.DataFrame:
        """A row per true age in the last year."""
        return survivors.table(self.stock, self.xsa, self._work, self.estimates())

    def parameters(self) -> pd.DataFrame:
        """The log survivors, with the larger of their two standard errors."""
        table = self.survivors()
        return frame({
            "name": "log_survivors",
            "index": np.arange(len(table)),
            "estimate": np.log(table.survivors.where(table.survivors > 0.0)),
            "sd": np.fmax(table.se_int, table.se_ext),
            "label": [f"age {age} at the end of {self.stock.last_year}" for age in table.age],
        })  # fmt: skip

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also the catchabilities, the survivors and their separate estimates."""
        own = {"catchability": self.catchability(), "survivors": self.survivors(), "estimates": self.estimates()}
        return super().tables() | own

    def fitted(self) -> pd.DataFrame:
        """Years beyond the taper are included. Each residual is divided by the standard deviation of its series.

        `flxsa_residual` is as FLXSA prints it: log(observed / fitted), times the squared slope of a power model.
        """
        table, labels = self._residuals.table(self.stock), self.tuning.indices.labels(self.stock)
        slopes = dict(zip(zip(*labels.values(), strict=True), self._work.slope, strict=True))
        slope = np.array([slopes[key] for key in zip(table.fleet, table.age, strict=True)])
        return table.assign(flxsa_residual=slope**2 * np.log(table.observed / table.fitted))

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Each replicate is XSA refitted to the fitted indices plus resampled residuals.

        Those indices agree with survivors that are shrunk already, and the refit shrinks them again. So every
        replicate's survivors are scaled by what takes the refit without noise back to the estimate.
        """
        stock, fit, count = self.stock, self._residuals, len(streams)
        if uncertain:
            expected = self.tuning.indices.logs - fit.values
            calm = self.tuning.with_logs(expected + fit.mean(fit.values)[:, None])
            tuning = self.tuning.with_logs(expected + fit.resampled(streams))
            centre, drawn = (solve(stock, self.xsa, each, ["survivors"])["survivors"] for each in (calm, tuning))
            held = drawn * np.divide(self._work.survivors, centre, out=np.ones_like(centre), where=centre > 0.0)
            found = solve(stock, self.xsa, tuning, _LINE, held)
            require(
                usable(found).all(),
                f"XSA breaks down on resampled indices of {stock.name}, so it cannot play the truth with these "
                "settings. Lower rage or fse, or set om.parameter_uncertainty=false.",
            )
        else:
            tuning = self.tuning
            found = {name: np.repeat(getattr(self._work, name)[None], count, axis=0) for name in ("n", "f", *_LINE)}
        n, f, power = found["n"], found["f"], 1.0 / found["slope"]
        own = self._residuals_of(tuning, n, f, found["intercept"], found["slope"])
        # XSA raises the numbers on 1 January to the power, and a gear those at the time of the survey.
        log_q = -found["intercept"] * power + (1.0 - power) * own.mean(tuning.indices.log_alive(f + self._m))
        return History(
            n=with_unseen_cohorts(stock, n),
            f=f,
            survival_sd=np.zeros((count, len(stock.ages))),
            gears=gears(stock, fit, log_q, power, own.sd),
        )

    @property
    def _m(self) -> Floats:
        return self.stock.biology.natural_mortality[: len(self.stock.years)]

    @cached_property
    def _residuals(self) -> Residuals:
        return self._residuals_of(self.tuning, self.n, self.f, self._work.intercept, self._work.slope)

    def _residuals_of(self, tuning: TuningSeries, n: Floats, f: Floats, intercept: Floats, slope: Floats) -> Residuals:
        indices = tuning.indices
        log_n = np.log(indices.pick(np.where(n > 0.0, n, np.nan)))
        with np.errstate(divide="ignore", invalid="ignore"):
            values = indices.logs - indices.log_alive(f + self._m) - (log_n - intercept[..., None]) / slope[..., None]
        values = np.where(tuning.used[:, None], values, np.nan)
        return Residuals(indices=indices, values=values, weights=tuning.taper, spent=1.0 + tuning.has_regression)

    def _list(self, which: Flags) -> str:
        fleets, ages = self.tuning.indices.labels(self.stock).values()
        return ", ".join(f"{fleets[k]} age {ages[k]}" for k in np.flatnonzero(which))
