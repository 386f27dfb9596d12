"""The checks on a SAM fit, and which of its parameters the data leave undetermined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.sam import parameters
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.constraints import Constraints
from mse.assessment.sam.gears import Interpreter
from mse.assessment.sam.keys import SamKeys
from mse.numerics.optimum import Optimum
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.data.stock import is_closed

VAGUE = 2.0  # a standard deviation above this, on the log or logit scale, leaves a parameter undetermined
FLAT = 0.02  # curvature under this is no sign of a saddle; such a direction is reported as undetermined
BEND = 0.5  # of the recruits' sd: how far a curve may depart from linear in its parameters, over two of their sds


def _is_definite(at: Optimum) -> bool:
    return bool(
        np.isfinite(at.hessian).all() and (np.linalg.eigvalsh(at.hessian[np.ix_(at.free, at.free)]) > -FLAT).all()
    )


def is_minimum(at: Optimum) -> bool:
    """Whether no check would fail."""
    return bool(np.isfinite(at.value) and at.level and _is_definite(at))


@dataclass(frozen=True, eq=False)
class Checklist:
    """`series` has the fit's SSB and mean F by year."""

    stock: Stock
    interpreter: Interpreter
    settings: SamKeys
    constraints: Constraints
    optimum: Optimum
    series: dict[str, Floats]

    @property
    def config(self) -> SamConfig:
        return self.interpreter.config

    def checks(self) -> list[Check]:
        at = self.optimum
        if not np.isfinite(at.value):
            return [self._no_mode(), *self._added_years()]
        steepest = int(np.argmax(np.abs(at.gradient)))
        corner = self.config.recruitment.curve == 61
        vectors, definite = np.linalg.eigh(np.nan_to_num(at.hessian[np.ix_(at.free, at.free)]))[1], _is_definite(at)
        flattest = np.flatnonzero(at.free)[np.argmax(np.abs(vectors[:, 0]))] if at.free.any() else 0
        return [
            Check.of(
                "Gradient",
                at.level,
                f"The largest gradient is {abs(at.gradient[steepest]):.1e}, for {self._name(steepest)}, "
                f"and a further step would gain {at.gain:.0e} in log-likelihood.",
                "The hockey stick's corner makes the likelihood jump: try the smooth stockRecruitmentModelCode 63."
                if corner
                else "Let that parameter share a key with a neighbour in model.cfg, or look for outliers in its data.",
                fatal=True,
            ),
            Check.of(
                "Hessian",
                definite,
                "No direction leads further down." if definite else f"This is no minimum along {self._name(flattest)}.",
                "Simplify that part of model.cfg.",
                fatal=True,
            ),
            Check.of(
                "Bounds",
                not at.on_bound.any(),
                f"On a bound: {self._list(at.on_bound)}." if at.on_bound.any() else "No parameter is on a bound.",
                "The data would take it past the bound that it was given. Simulations hold it there."
                if self.constraints.chosen[at.on_bound].all()
                else "A variance has gone to zero, or a correlation to one. Share its key, or use a simpler structure. "
                "Simulations hold it there.",
            ),
            self._determined(),
            *self._closures(),
            *self._added_years(),
        ]

    @cached_property
    def names(self) -> list[tuple[str, int]]:
        return [
            (name, index) for name, part in self.interpreter.parts.items() for index in range(part.stop - part.start)
        ]

    def _name(self, at: int) -> str:
        name, index = self.names[at]
        label = parameters.label(self.config, self.stock, name, index)
        return f"{name}[{index}]" + (f" ({label})" if label else "")

    def _list(self, which: Flags) -> str:
        return ", ".join(self._name(int(at)) for at in np.flatnonzero(which))

    @cached_property
    def vague(self) -> Flags:
        """Hold the vaguest parameter until all others are determined. A log q may be vague through its power."""
        limits = np.array([5.0 * VAGUE if name == "logFpar" else VAGUE for name, _ in self.names])
        vague = np.zeros(len(limits), bool)
        while (excess := np.sqrt(np.diag(self.optimum.covariance(self.optimum.free & ~vague))) / limits).max() > 1.0:
            vague[np.argmax(excess)] = True
        rows = np.arange(len(vague))[self.interpreter.parts["rec_pars"]]
        while self.config.recruitment.is_flexible and self._bends(
            spread := self.optimum.covariance(self.optimum.free & ~vague)[np.ix_(rows, rows)]
        ):
            shapes = np.diag(spread) * (np.arange(len(rows)) != self.config.recruitment.level_place)
            if not shapes.any():
                break
            vague[rows[np.argmax(shapes)]] = True
        return vague

    def _bends(self, covariance: Floats) -> bool:
        """Whether normal draws of rec_pars would leave the ridge of the likelihood, and so miss the past recruits."""
        read, vector = self.interpreter, self.constraints.values(self.optimum.parameters)
        values, axes = np.linalg.eigh(covariance)
        steps = np.zeros((len(values), len(vector)))
        steps[:, read.parts["rec_pars"]] = 2.0 * (axes * np.sqrt(np.maximum(values, 0.0))).T
        ssb = np.quantile(self.series["ssb"], np.linspace(0.0, 1.0, 9))
        vectors = np.repeat(np.vstack([vector, vector + steps, vector - steps]), len(ssb), axis=0)
        curve = read.recruitment(vectors)
        assert curve is not None
        logs = curve(np.resize(ssb, len(vectors)), np.ones(len(vectors))).reshape(-1, len(ssb))
        above, below = np.split(logs[1:] - logs[0], 2)
        return not np.abs(0.5 * (above + below)).sum(axis=0).max() < BEND * read.survival_sd(vector[None])[0, 0]

    def _no_mode(self) -> Check:
        """The first year's numbers have no prior, so those that nothing observes may fall without end."""
        stock, finding = self.stock, "No numbers and F at age fit the data at the starting values."
        caught = stock.ages[stock.catch[0] > 0.0]
        if len(caught) and caught[-1] < stock.ages[-1]:
            finding += f" In {stock.first_year} no fish over age {caught[-1]} is caught, so nothing fixes their number."
            advice = f"Set stock.plus_group={caught[-1]} or lower, or start the data in a later year."
        elif stock.first_year in stock.added_years:
            finding += f" In {stock.first_year} there are only surveys, which may not see the oldest fish."
            advice = "Start the surveys with the catches, by stock.survey_years, or lower stock.plus_group."
        elif self.config.fleet_count and stock.sum_years:
            finding = (
                f"The search ended where no numbers and F at age fit the data. In {listing(stock.sum_years)} only "
                "their random walks divide F among the fleets, which can cause that."
            )
            advice = (
                "Let more ages share an F in keyLogFsta, leave those years out, or fit the fleets' total with "
                "estimator.by_fleet=false estimator.config=defaults."
            )
        else:
            advice = "Check the data for values of the wrong size, and lower stock.plus_group if old fish are rare."
            if "config" in self.settings.files(stock):
                advice += " Or try SAM's defaults: estimator.config=defaults."
        return Check("States", "failed", finding, advice)

    def _added_years(self) -> list[Check]:
        if not (years := self.stock.added_years):
            return []
        finding = (
            f"The surveys reach beyond the catches, to {listing(years)}. F there rests on the surveys and its random "
            "walk, and the model's catch takes the weights of the nearest year."
        )
        if self.config.catchWeightModel:
            finding += " Unlike in R, the modelled catch weights cover those years, which changes the likelihood."
        advice = "If the fit fails or those years mislead, leave them out with stock.survey_years."
        return [Check("Years without catches", "warning", finding, advice)]

    def _closures(self) -> list[Check]:
        rows = np.flatnonzero(is_closed(self.stock.catch))
        if self.settings.closures or not len(rows):
            return []
        fbar = self.series["fbar"][rows].mean()
        finding = (
            f"Every catch of {listing(self.stock.years[rows])} is 0. SAM takes that as missing, as R does, and "
            f"estimates a fishery then, at a mean F of {fbar:.2g}. Forecasts and simulations inherit those catches"
            + (", and take such an F for the status quo." if rows[-1] == len(self.stock.years) - 1 else ".")
        )
        advice = (
            "If the fishery was closed, set estimator.closures=true, or om.assessment_settings={closures:true} "
            "where SAM is only the truth."
        )
        return [Check("Closure", "warning", finding, advice)]

    def _determined(self) -> Check:
        if not self.vague.any():
            return Check("Standard errors", "ok", "The data determine every parameter.")
        scale_lost = self.vague[self.interpreter.parts["logFpar"]].any()
        return Check.of(
            "Standard errors",
            False,
            f"The data do not determine {self._list(self.vague)}.",
            "A catchability is among them, so the stock's size may be unknown too. Share keys in keyLogFpar."
            if scale_lost
            else "Usually a variance has gone to zero, or a curve or correlation to its limit. Share its key, or drop "
            "the option. Simulations hold it at its estimate.",
        )
