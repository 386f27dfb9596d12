"""A SAM fit: estimates, their uncertainty, and the checks on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.fit import AgeFit, Check, Fit, StartingDraws
from mse.assessment.fitted import Prediction, fitted_values, frame, simulated_stock
from mse.assessment.sam import fields, parameters, residuals, start
from mse.assessment.sam.checklist import Checklist, is_minimum
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.constraints import constraints_of
from mse.assessment.sam.field_keys import check_with_fields
from mse.assessment.sam.further_fit import CAPTIONS, FurtherFit
from mse.assessment.sam.gears import Interpreter, f_by_fleet, fished
from mse.assessment.sam.keys import SamKeys
from mse.assessment.sam.likelihood import LOOP_ROUNDING, build_model
from mse.assessment.sam.model import Blocks
from mse.assessment.sam.refit import SamRefitter
from mse.assessment.sam.reproduction import compared
from mse.assessment.sam.states import closed
from mse.assessment.sam.weights import ObservationWeights
from mse.numerics import optimum
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.beyond import lengthened
from operating_models.data.findings import unlogged
from operating_models.data.fleets import mixed, stacked
from operating_models.errors import require
from operating_models.fishery import over_fleets
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.population import total
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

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
        self.n, self.f, self._fleet_f = self._natural(self.optimum.states)
        vector, blocks = self._estimates
        self.stock = stock.with_estimates(fields.estimates(config, blocks))
        if config.fleet_count and any(fleet.f_before_spawning is not None for fleet in stock.fleets):
            self.stock = self._with_spawning_share(self.stock)
        self._further = FurtherFit(self.stock, config, self.laplace, self.optimum, self.interpreter.parts, vector)

    @property
    def fleet_f(self) -> Floats:
        """F by fleet, year and age. A fit to the total catch splits its F as the fleets' catches are split."""
        return self._fleet_f if self.config.fleet_count else super().fleet_f

    def _mixed(self, tables: dict[str, Floats], fleet_f: Floats) -> dict[str, Floats]:
        """Tables by fleet as those of the whole fishery, under this F. Later years keep the last mix."""
        rows = np.minimum(np.arange(len(self.stock.biology)), fleet_f.shape[-2] - 1)
        with np.errstate(all="ignore"):  # a failed fit may hold anything
            return mixed(tables, fleet_f[..., rows, :])

    def _with_spawning_share(self, stock: Stock) -> Stock:
        """With the share of the total F that acts before spawning, so that SSB follows from the totals alone."""
        shares = stock.by_fleet("f_before_spawning")
        fleets = tuple(replace(each, f_before_spawning=own) for each, own in zip(stock.fleets, shares, strict=True))
        total = self._mixed({"f_before_spawning": shares}, self._fleet_f)
        return replace(stock, fleets=fleets, biology=replace(stock.biology, **total))

    @cached_property
    def _fleet_tables(self) -> dict[str, Floats]:
        own = [self.stock.biology_of(fleet) for fleet in self.stock.fleets]
        return {name: stacked([getattr(each, name) for each in own]) for name in ("catch_weight", "f_before_spawning")}

    def _biology(self, biology: Biology, fleet_f: Floats) -> Biology:
        """That of the model's own catch, which has the fleets in other shares than the data have."""
        return replace(biology, **self._mixed(self._fleet_tables, fleet_f)) if self.config.fleet_count else biology

    def quantities(self, n: Floats, f: Floats, biology: Biology | None = None) -> dict[str, Floats]:
        """The reported series of some N and F. Unless `biology` is given, any fleets are in the fitted mix."""
        return super().quantities(n, f, biology or self._biology(self.stock.biology, self._fleet_f))

    def _optimum(self, starts: Floats | None) -> optimum.Optimum:
        """From `starts`, or else from the user's starting values, and from ours if those lead nowhere."""
        rough, constraints = start.rough_states(self.stock, self.config), self.constraints
        if starts is not None:
            return self._descend(constraints.starts(starts, given=False), rough)
        usual = start.starting_values(self.stock, self.config, rough)
        theirs, ours = constraints.starts(usual), constraints.starts(usual, given=False)
        found = self._descend(theirs, rough)
        if is_minimum(found):
            return found
        again = [] if np.array_equal(theirs, ours) else [ours]
        if len(ours) > 1 and self.config.recruitment.is_flexible:  # its lowest end may be singular
            again = list(ours[:, None])
        ends = [found, *(self._descend(each, rough) for each in again)]
        return min(ends, key=lambda each: (not is_minimum(each), each.value))

    def _descend(self, starts: Floats, states: Blocks) -> optimum.Optimum:
        """Under heavy tails the states may have several modes, so set out from the fit without them.

        In the years of a sum only their random walks divide F among the fleets, so their variances are freed last.
        That path may lead to a point where the states' mode vanishes, and all are then freed at once.
        """
        bounds, model = self.constraints.bounds, self.laplace
        if self.config.has_tails:
            plain = build_model(
                self.stock, self.config.without_tails(), self.weights, None, self._closed_from, self.constraints
            )
            ends = optimum.descend(plain.program, plain.data(self.stock), starts, plain.pack(states), 1e-4, bounds)
            best = int(np.argmin(ends.value))
            starts, states = ends.parameters[[best]], plain.unpack(ends.states[best])
        elif any(each.members and each.length for each in self.interpreter.fleets):
            held = np.isin(np.arange(starts.shape[1]), np.r_[self.interpreter.parts["logSdLogFsta"]])
            narrow = np.where(held, starts[0], bounds[0]), np.where(held, starts[0], bounds[1])
            ends = optimum.descend(model.program, model.data(self.stock), starts, model.pack(states), 1e-3, narrow)
            settled = ends.parameters, ends.states[np.argmin(ends.value)]
            if is_minimum(found := optimum.fit(model.program, model.data(self.stock), *settled, bounds)):
                return found
        return optimum.fit(model.program, model.data(self.stock), starts, model.pack(states), bounds)

    def refit(self, stock: Stock) -> SamFit:
        """Fit other data of the same fleets from these estimates, and afresh if that fails."""
        stock = replace(lengthened(stock.as_measured()), fbar=stock.fbar or self.stock.fbar)
        weights = self.weights.later_by(stock.first_year - self.stock.first_year, len(self.config.f_keys))
        with unlogged():
            check_with_fields(stock, self.config)
        fit = SamFit(stock, self.config, weights, self.settings, self.vector[None])
        return fit if fit.converged else SamFit(stock, self.config, weights, self.settings)

    def refitter(self) -> SamRefitter:
        """What the loop needs to refit this model every year, starting from this fit."""
        states = self.laplace.unpack(self.optimum.states)
        vector, (lower, upper) = self.vector, self.constraints.bounds
        held = np.array([name in self.settings.hold for name, _ in self._checklist.names])
        for name in self.settings.hold:
            known = dict(self._checklist.names)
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

    def fitted(self) -> pd.DataFrame:
        """A row per observation used: fleet, year, age (-1 for none), observed, fitted and a standardised residual."""
        return fitted_values(self.stock, self.predictions(), self.interpreter.fleets)

    @cached_property
    def _past_gears(self) -> list[Gear | None]:
        """With each year's own correlations."""
        read, vectors = self.interpreter, self.vector[None]
        return [
            gear
            and replace(
                gear, correlation_root=read.correlation_root(vectors, fleet, self.weights.correlations_of(fleet))
            )
            for fleet, gear in zip(read.fleets, read.gears(vectors, self._fleet_f), strict=True)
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
        given = {name: frame(rows) for name, rows in self.weights.records(self.stock, self.interpreter.fleets).items()}
        return super().tables() | given | (self._further.tables(INTERVAL) if self.converged else {})

    def simulated(self, streams: Streams) -> Stock:
        """Data drawn from the fit's own errors, with a replicate axis. So are the modelled biology and the tags."""
        return self._further.simulated(
            simulated_stock(self.stock, self._predictions, self._past_gears, streams, self.interpreter.fleets), streams
        )

    def last_year_draws(self, streams: Streams) -> StartingDraws:
        """As in R, the states are drawn and the parameters are not."""
        at, ages, keys = self.optimum, len(self.stock.ages), self.config.f_keys
        root = _root(self.year_covariance[-1])
        states = at.states[self.laplace.places[-1]] + total(root * streams.normal("last year", 1, len(root)))
        steps, apart = None, self.config.fleet_count > 0
        fleet_f = f_by_fleet(self.config, states[:, ages:])
        if self.config.corFlag != 3:
            steps = _root(self.interpreter.f_step_covariance(self.vector))[keys if apart else keys[0]]
        return StartingDraws(
            n=np.exp(states[:, :ages]),
            f=over_fleets(fleet_f),
            fleet_f=fleet_f if apart else None,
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

        def of(n: Floats, f: Floats, fleet_f: Floats, biology: Biology) -> dict[str, Floats]:
            return self.quantities(n, f, self._biology(biology, fleet_f))

        return frame({"year": self.years} | self._with_intervals(self.quantities(self.n, self.f), of))

    def fleet_summary(self) -> pd.DataFrame:
        """Mean F and the model's catch in tonnes by fleet and year, with 95% intervals if they were fitted apart."""
        if not self.config.fleet_count:
            return super().fleet_summary()
        values = self.fleet_quantities(self.n, self.fleet_f)
        return self._by_fleet(self._with_intervals(values, lambda n, _, f, bio: self.fleet_quantities(n, f, bio)))

    def _with_intervals(
        self, values: dict[str, Floats], of: Callable[[Floats, Floats, Floats, Biology], dict[str, Floats]]
    ) -> dict[str, Any]:
        """Series that end in the year axis. `of` makes them from N, F, F by fleet and the biology."""
        places, step = self._further.places(), 1e-6
        covariance = self._reported.wide_covariance(places) if self._further.fields else self.year_covariance
        shifts = np.zeros((places.shape[1], len(self.optimum.states)))
        shifts[np.arange(places.shape[1]), places] = step  # a year's quantities depend on its own states alone
        moved = (self.optimum.states + sign * shifts for sign in (1, -1))
        above, below = (of(*self._natural(each), self._further.biology(each)) for each in moved)
        columns: dict[str, Any] = {}
        for name, value in values.items():
            with np.errstate(all="ignore"):
                slopes = np.log(above[name] / below[name]) / (2.0 * step)
                spread = np.exp(INTERVAL * np.sqrt(np.einsum("i...y,yij,j...y->...y", slopes, covariance, slopes)))
            spread = np.where(value == 0.0, 1.0, spread)
            columns |= {name: value, f"{name}_low": value / spread, f"{name}_high": value * spread}
        return columns

    def parameters(self) -> pd.DataFrame:
        """On SAM's scales and names. One that the data do not touch has no estimate, and a fixed one no sd."""
        at, shared = self._reported, self.constraints.shared
        sd = shared(np.where(at.free, np.sqrt(np.diag(at.covariance())), np.nan), np.nan)
        return frame({
            "name": [name for name, _ in self._checklist.names],
            "index": [index for _, index in self._checklist.names],
            "estimate": np.where(shared(at.unused, False), np.nan, self.vector),
            "sd": sd,
            "label": [parameters.label(self.config, self.stock, *each) for each in self._checklist.names],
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
        """The gradient, the Hessian, parameters on bounds or undetermined, years without a catch, and a saved fit."""
        found = self._checklist.checks()
        return found + [*compared(self, self.settings)] if np.isfinite(self.optimum.value) else found

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Parameters and states are drawn jointly. Undetermined parameters stay at their estimates."""
        at, read = self.optimum, self.interpreter
        if uncertain:
            vectors, states = at.draw(
                streams.normal("sam", len(at.parameters) + len(at.states)), at.free & ~self._checklist.vague
            )
        else:
            vectors, states = (np.tile(values, (len(streams), 1)) for values in (at.parameters, at.states))
        limits = self.constraints
        vectors = limits.values(np.where(limits.chosen, np.clip(vectors, *limits.bounds), vectors))
        n, f, fleet_f = self._natural(states)
        gears, count = read.gears(vectors, self._fleet_f), self.config.fleet_count
        surveys = gears[max(count, 1) :][: len(self.stock.surveys)]
        return History(
            n=n,
            f=f,
            survival_sd=read.survival_sd(vectors),
            survival_shift=read.survival_shift(vectors),
            survival_tails=self.config.fracMixN if self.config.fracMixN.any() else None,
            gears=(read.total_gear(vectors, self._fleet_f) if count else gears[0], *surveys),
            fleet_f=fleet_f if count else None,
            fleet_gears=tuple(gears[:count]),
            plus_group=self.plus_group,
            recruitment=read.recruitment(vectors),
            recruitment_name=f"SAM's own model ({self.config.recruitment.name})",
            break_point=read.break_point(vectors),
            recruitment_since=read.recruitment_since,
            assumed=read.assumed,
            fields=self._further.true_fields(vectors, states),
            components=self._further.true_components(vectors, states),
        )

    def _natural(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """N, F, and F by the model's own fleets."""
        blocks = self.laplace.unpack(states)
        log_n, log_f = blocks["logN"], blocks["logF"]
        shut = closed(self.stock, self.config, log_n.shape[-2]) & self.settings.closures
        return np.exp(log_n), *fished(self.config, log_f, shut)

    @cached_property
    def _checklist(self) -> Checklist:
        with np.errstate(all="ignore"):  # a failed fit may hold anything
            series = self.quantities(self.n, self.f)
        return Checklist(self.stock, self.interpreter, self.settings, self.constraints, self.optimum, series)
