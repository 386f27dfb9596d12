"""A SAM fit: estimates, their uncertainty, and the checks on them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.closures import closed_years
from mse.assessment.fit import AgeFit, Check, Fit, StartingDraws
from mse.assessment.fitted import Prediction, frame, simulated_stock
from mse.assessment.sam import fields, parameters, residuals, start
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.constraints import constraints_of
from mse.assessment.sam.field_keys import check_with_fields
from mse.assessment.sam.further_fit import CAPTIONS, FurtherFit
from mse.assessment.sam.gears import Interpreter, f_at_age
from mse.assessment.sam.keys import SamKeys
from mse.assessment.sam.likelihood import LOOP_ROUNDING, build_model
from mse.assessment.sam.model import Blocks
from mse.assessment.sam.refit import SamRefitter
from mse.assessment.sam.reproduction import compared
from mse.assessment.sam.weights import ObservationWeights
from mse.numerics import optimum
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.data.beyond import lengthened
from operating_models.data.findings import listing, unlogged
from operating_models.data.stock import is_closed
from operating_models.errors import require
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.population import total
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

VAGUE = 2.0  # a standard deviation above this, on the log or logit scale, leaves a parameter undetermined
FLAT = 0.02  # curvature under this is no sign of a saddle; such a direction is reported as undetermined
INTERVAL = 2.0  # standard deviations either way, as in R
JITTER = 0.25  # the standard deviation of the noise on a restart's starting values


def _root(covariance: Floats) -> Floats:
    """The Cholesky factor, also where a variance has gone to zero."""
    return np.linalg.cholesky(covariance + 1e-12 * np.eye(len(covariance)))


class SamFit(AgeFit):
    """SAM fitted by maximum likelihood under the Laplace approximation. `Sam.fit` makes one.

    It has all that an `AgeFit` has. Its summary has 95% intervals, and its residuals are one step ahead.

    Attributes
    ----------
    config
        The configuration in use, under the names of model.cfg.
    vector
        All the parameters in R's order, with the fixed and the tied ones.
    """

    model = "SAM"
    m_of_year_entered = True
    captions = CAPTIONS
    residual_kind = "One-step-ahead residuals"

    def __init__(
        self,
        stock: Stock,
        config: SamConfig,
        weights: ObservationWeights,
        settings: SamKeys,
        starts: Floats | None = None,
    ) -> None:
        self.stock, self.config, self.weights, self.settings = stock, config, weights, settings
        self._closed_from = 0 if settings.closures else None
        self.interpreter = Interpreter(stock, config, weights)
        self.constraints = constraints_of(stock, config, settings)
        self.laplace = build_model(stock, config, weights, None, self._closed_from, self.constraints)
        self.optimum = self._optimum(starts)
        self.vector = self.constraints.values(self.optimum.parameters)
        self.nll, self.plus_group = self.optimum.value, bool(config.maxAgePlusGroup[0])
        self.n, self.f = self._natural(self.optimum.states)
        vector, blocks = self._estimates
        self.stock = stock.with_estimates(fields.estimates(config, blocks))
        self._further = FurtherFit(self.stock, config, self.laplace, self.optimum, self.interpreter.parts, vector)

    def _optimum(self, starts: Floats | None) -> optimum.Optimum:
        """From `starts`, or else from the user's starting values, and from ours if those lead nowhere."""
        rough, constraints = start.rough_states(self.stock, self.config), self.constraints
        if starts is not None:
            return self._descend(constraints.starts(starts, given=False), rough)
        usual = start.starting_values(self.stock, self.config, rough)
        theirs, ours = constraints.starts(usual), constraints.starts(usual, given=False)
        found = self._descend(theirs, rough)
        if (np.isfinite(found.value) and found.level) or np.array_equal(theirs, ours):
            return found
        return min(found, self._descend(ours, rough), key=lambda each: each.value)

    def _descend(self, starts: Floats, states: Blocks) -> optimum.Optimum:
        """Under heavy tails the states may have several modes, so set out from the fit without them."""
        bounds, model = self.constraints.bounds, self.laplace
        if self.config.has_tails:
            plain = build_model(
                self.stock, self.config.without_tails(), self.weights, None, self._closed_from, self.constraints
            )
            ends = optimum.descend(plain.program, plain.data(self.stock), starts, plain.pack(states), 1e-4, bounds)
            best = int(np.argmin(ends.value))
            starts, states = ends.parameters[[best]], plain.unpack(ends.states[best])
        return optimum.fit(model.program, model.data(self.stock), starts, model.pack(states), bounds)

    def refit(self, stock: Stock) -> SamFit:
        """Fit other data of the same fleets from these estimates, and afresh if that fails."""
        stock = lengthened(stock.as_measured())
        weights = self.weights.later_by(stock.first_year - self.stock.first_year)
        with unlogged():
            check_with_fields(stock, self.config)
        fit = SamFit(stock, self.config, weights, self.settings, self.vector[None])
        return fit if fit.converged else SamFit(stock, self.config, weights, self.settings)

    def refitter(self) -> SamRefitter:
        """What the loop needs to refit this model every year, starting from this fit."""
        states = self.laplace.unpack(self.optimum.states)
        vector, (lower, upper) = self.vector, self.constraints.bounds
        held = np.array([name in self.settings.hold for name, _ in self._names])
        for name in self.settings.hold:
            known = dict(self._names)
            require(name in known, f"estimator.hold names {name}, but this model's parameters are {', '.join(known)}.")
        return SamRefitter(
            self.stock, self.config, self.weights, self.settings.tolerance, vector, states,
            self.optimum.covariance(self.optimum.free & ~held, floor=0.1),
            (np.where(held, vector, lower), np.where(held, vector, upper)), self.constraints,
            0 if self.settings.closures else len(self.stock.years),
        )  # fmt: skip

    def restarts(self, streams: Streams) -> list[Fit]:
        """The fit again from jittered starting values, once per stream."""
        usual = start.starting_values(self.stock, self.config, start.rough_states(self.stock, self.config))
        usual = self.constraints.starts(usual)
        jittered = usual[np.arange(len(streams)) % len(usual)] + JITTER * streams.normal("jitter", usual.shape[1])
        return [SamFit(self.stock, self.config, self.weights, self.settings, row[None]) for row in jittered]

    def predictions(self) -> list[Prediction]:
        """Each fleet's log fitted values and standard deviations, with catch scaling and observation weights."""
        return [
            (fitted, gear.sd_at_each_age(fitted, sd) if gear else sd)
            for (fitted, sd), gear in zip(self._predictions, self._past_gears, strict=True)
        ]

    @cached_property
    def _past_gears(self) -> list[Gear | None]:
        """With each year's own correlations."""
        read, vectors = self.interpreter, self.vector[None]
        return [
            gear
            and replace(
                gear, correlation_root=read.correlation_root(vectors, fleet, self.weights.correlations_of(fleet))
            )
            for fleet, gear in zip(read.fleets, self.gears(), strict=True)
        ]

    def residuals(self) -> pd.DataFrame:
        """One-step-ahead residuals, in the columns fleet, year, age and residual. Those of tags are given the fit."""
        import pandas as pd

        given = self.stock, self.config, self.weights, *self._estimates, self._closed_from
        table = residuals.one_step_ahead(*given)
        if self.config.recruitment.curve == 61 and table.residual.isna().any():  # a mode lay on the corner
            table["residual"] = table.residual.fillna(residuals.one_step_ahead(*given, LOOP_ROUNDING).residual)
        tags = self._further.recaptures
        return pd.concat([table, tags.table()[table.columns]], ignore_index=True) if tags else table

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also any observation weights, given matrices, modelled biology, spawning components and recaptures."""
        given = {name: frame(rows) for name, rows in self.weights.records(self.stock).items()}
        return super().tables() | given | (self._further.tables(INTERVAL) if self.converged else {})

    def simulated(self, streams: Streams) -> Stock:
        """Data drawn from the fit's own errors, with a replicate axis. So are the modelled biology and the tags."""
        return self._further.simulated(
            simulated_stock(self.stock, self._predictions, self._past_gears, streams), streams
        )

    def last_year_draws(self, streams: Streams) -> StartingDraws:
        """As in R, the states are drawn and the parameters are not."""
        at, ages, keys = self.optimum, len(self.stock.ages), self.config.keyLogFsta[0]
        root = _root(self.year_covariance[-1])
        states = at.states[self.laplace.places[-1]] + total(root * streams.normal("last year", 1, len(root)))
        steps = None
        if self.config.corFlag != 3:
            steps = _root(self.interpreter.f_step_covariance(self.vector))[keys]
        return StartingDraws(
            n=np.exp(states[:, :ages]),
            f=f_at_age(self.config, states[:, ages:]),
            survival_sd=self.interpreter.survival_sd(self.vector[None]),
            survival_shift=self.interpreter.survival_shift(self.vector[None]),
            f_step_root=steps,
            fields=self._further.forecast_errors(streams),
        )

    @property
    def _estimates(self) -> tuple[Floats, Blocks]:
        return self.vector, self.laplace.unpack(self.optimum.states)

    @cached_property
    def _predictions(self) -> list[Prediction]:
        return residuals.predictions(self.stock, self.config, self.weights, *self._estimates, self._closed_from)

    @cached_property
    def year_covariance(self) -> Floats:
        """For each year, the covariance of log N at age and the log F states."""
        return self._reported.state_covariance(self.laplace.places)

    @cached_property
    def _reported(self) -> optimum.Optimum:
        """As in R, a parameter on a bound of the user's counts as free in the intervals."""
        return replace(self.optimum, on_bound=self.optimum.on_bound & ~self.constraints.chosen)

    def summary(self) -> pd.DataFrame:
        """Recruits (thousands), SSB, Fbar, total biomass and catch (tonnes) by year, with 95% intervals."""
        places, step = self._further.places(), 1e-6
        covariance = self._reported.wide_covariance(places) if self._further.fields else self.year_covariance
        shifts = np.zeros((places.shape[1], len(self.optimum.states)))
        shifts[np.arange(places.shape[1]), places] = step  # a year's quantities depend on its own states alone
        moved = (self.optimum.states + sign * shifts for sign in (1, -1))
        above, below = (self.quantities(*self._natural(each), self._further.biology(each)) for each in moved)
        columns: dict[str, Any] = {"year": self.years}
        for name, value in self.quantities(self.n, self.f).items():
            with np.errstate(all="ignore"):
                slopes = np.log(above[name] / below[name]) / (2.0 * step)
                spread = np.exp(INTERVAL * np.sqrt(np.einsum("iy,yij,jy->y", slopes, covariance, slopes)))
            spread = np.where(value == 0.0, 1.0, spread)
            columns |= {name: value, f"{name}_low": value / spread, f"{name}_high": value * spread}
        return frame(columns)

    def parameters(self) -> pd.DataFrame:
        """On SAM's scales and names. One that the data do not touch has no estimate, and a fixed one no sd."""
        at, shared = self._reported, self.constraints.shared
        sd = shared(np.where(at.free, np.sqrt(np.diag(at.covariance())), np.nan), np.nan)
        return frame({
            "name": [name for name, _ in self._names],
            "index": [index for _, index in self._names],
            "estimate": np.where(shared(at.unused, False), np.nan, self.vector),
            "sd": sd,
            "label": [parameters.label(self.config, self.stock, *each) for each in self._names],
        })  # fmt: skip

    def facts(self) -> dict[str, Any]:
        """Also the number of parameters, the largest gradient, the configuration and the recruitment model."""
        return super().facts() | {
            "n_parameters": int(np.sum(~self.optimum.unused)),
            "max_gradient": float(np.abs(self.optimum.gradient).max()),
            "configuration": self.settings.configuration(self.stock),
            "recruitment_model": self.config.recruitment.name,
        }

    def checks(self) -> list[Check]:
        """The gradient, the Hessian, parameters on bounds or undetermined, and years without a catch."""
        at = self.optimum
        if not np.isfinite(at.value):
            return [self._no_mode(), *self._added_years()]
        steepest = int(np.argmax(np.abs(at.gradient)))
        corner = self.config.recruitment.curve == 61
        values, vectors = np.linalg.eigh(np.nan_to_num(at.hessian[np.ix_(at.free, at.free)]))
        flattest = np.flatnonzero(at.free)[np.argmax(np.abs(vectors[:, 0]))] if at.free.any() else 0
        definite = np.isfinite(at.hessian).all() and (values > -FLAT).all()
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
            *compared(self, self.settings),
        ]

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Parameters and states are drawn jointly. Undetermined parameters stay at their estimates."""
        at, read = self.optimum, self.interpreter
        if uncertain:
            vectors, states = at.draw(
                streams.normal("sam", len(at.parameters) + len(at.states)), at.free & ~self._vague
            )
        else:
            vectors, states = (np.tile(values, (len(streams), 1)) for values in (at.parameters, at.states))
        limits = self.constraints
        vectors = limits.values(np.where(limits.chosen, np.clip(vectors, *limits.bounds), vectors))
        n, f = self._natural(states)
        return History(
            n=n,
            f=f,
            survival_sd=read.survival_sd(vectors),
            survival_shift=read.survival_shift(vectors),
            survival_tails=self.config.fracMixN if self.config.fracMixN.any() else None,
            gears=tuple(
                read.gear(vectors, fleet) if (fleet.values(self.stock) > 0).any() else None for fleet in read.fleets
            ),
            plus_group=self.plus_group,
            recruitment=read.recruitment(vectors),
            recruitment_name=f"SAM's own model ({self.config.recruitment.name})",
            break_point=read.break_point(vectors),
            recruitment_since=read.recruitment_since,
            assumed=read.assumed,
            fields=self._further.true_fields(vectors, states),
            components=self._further.true_components(vectors, states),
        )

    def _natural(self, states: Floats) -> tuple[Floats, Floats]:
        blocks = self.laplace.unpack(states)
        log_n, log_f = blocks["logN"], blocks["logF"]
        closed = closed_years(self.stock, log_n.shape[-2]) & self.settings.closures
        return np.exp(log_n), np.where(closed[:, None], 0.0, f_at_age(self.config, log_f))

    @cached_property
    def _names(self) -> list[tuple[str, int]]:
        return [
            (name, index) for name, part in self.interpreter.parts.items() for index in range(part.stop - part.start)
        ]

    def _name(self, at: int) -> str:
        name, index = self._names[at]
        label = parameters.label(self.config, self.stock, name, index)
        return f"{name}[{index}]" + (f" ({label})" if label else "")

    def _list(self, which: Flags) -> str:
        return ", ".join(self._name(int(at)) for at in np.flatnonzero(which))

    @cached_property
    def _vague(self) -> Flags:
        """Hold the vaguest parameter until all others are determined. A log q may be vague through its power."""
        limits = np.array([5.0 * VAGUE if name == "logFpar" else VAGUE for name, _ in self._names])
        vague = np.zeros(len(limits), bool)
        while (excess := np.sqrt(np.diag(self.optimum.covariance(self.optimum.free & ~vague))) / limits).max() > 1.0:
            vague[np.argmax(excess)] = True
        return vague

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
        fbar = self.quantities(self.n, self.f)["fbar"][rows].mean()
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
        if not self._vague.any():
            return Check("Standard errors", "ok", "The data determine every parameter.")
        scale_lost = self._vague[self.interpreter.parts["logFpar"]].any()
        return Check.of(
            "Standard errors",
            False,
            f"The data do not determine {self._list(self._vague)}.",
            "A catchability is among them, so the stock's size may be unknown too. Share keys in keyLogFpar."
            if scale_lost
            else "Usually a variance has gone to zero, or a curve or correlation to its limit. Share its key, or drop "
            "the option. Simulations hold it at its estimate.",
        )
