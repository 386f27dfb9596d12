"""The true stock and its fishery, for a chunk of replicates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from operating_models import population
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.errors import InputError
from operating_models.fbar import Fbar
from operating_models.fields import natural
from operating_models.fishery import counted, f_for_catch
from operating_models.fleets import Fleets, Ground, Quotas, needs_fleets
from operating_models.history import History
from operating_models.observation.survey_calendar import calendars
from operating_models.observation.year_classes import seen_in
from operating_models.processes import chains
from operating_models.processes.changes import changes_of
from operating_models.processes.factors import as_processes
from operating_models.processes.fleet_mix import Mix
from operating_models.processes.interface import Course, Fitted, Past, Predrawn, State, Yearly
from operating_models.processes.own_draw import at_levels, draw_levels
from operating_models.processes.recruitment import Recruitment, fit_recruitment
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

LOOK_AHEAD = 2  # years beyond the last that an estimator with perfect knowledge may ask about
FEWEST = 1e-30  # thousands of fish; keeps the logs of a collapsed stock finite
ROUNDS = 3  # in which recruits of age 0 are reconciled with what they affect in the year of their birth

Fishing = Callable[[], tuple[Floats, Flags]]
"""Gives a year's F at age from the numbers as they stand, and where F is capped."""


class World:
    """Arrays are by replicate, then by row: the year less the stock's first. Call `fish`, then `step`, each year."""

    def __init__(
        self,
        stock: Stock,
        history: History,
        om: OperatingModel,
        streams: Streams,
        years: int,
        past_f: Floats | None = None,
        estimate: Callable[[], History] | None = None,
    ) -> None:
        """Selectivity is drawn from `past_f`, or else from each replicate's own history.

        `estimate` gives the history without its uncertainty, for the processes that ask for it.
        """
        self.stock, self.history, self.om, self.streams = stock, history, om, streams
        self.data = history.data or stock  # the real data that the manager has
        self.fbar = Fbar.of(stock)
        self.first_row = self.row = len(stock.years)
        future, self.known = years + LOOK_AHEAD, history.n.shape[1]
        self.calendars = calendars(stock, om, [gear is not None for gear in history.gears[1:]])
        self.changes = changes_of(stock, om, future)
        self._factors = om.factor_table.tables(stock, streams.replicates, future) if om.factor_table else {}
        self.n, self.f = np.zeros((2, len(streams), self.first_row + future, len(stock.ages)))
        self.n[:, : self.known], self.f[:, : self.known] = history.n, history.f
        self.ssb = np.zeros(self.n.shape[:2])
        self.biology = stock.biology.map(self._with_room)
        for name, table in history.biology.items():
            vars(self.biology)[name][:, : self.first_row] = table
        for each in history.fields:
            vars(self.biology)[each.table][:, : self.first_row] = natural(each.table, each.states[:, : self.first_row])
        self.selectivity = np.empty_like(self.n[:, self.row :])  # its rows count from the first year to come
        self._tables = vars(self.biology) | {"selectivity": self.selectivity}
        self._fishery: Fleets | None = None
        if needs_fleets(stock, om):
            mix = Mix.drawn(stock, om, estimate() if estimate and past_f is not None else history, streams, future)
            self._fishery = Fleets(stock, history, om, mix, self.biology, self.selectivity)
        self.fleets = self._fishery if stock.fleets else None
        self._course = Course(
            stock=stock, om=om, streams=streams, n=self.n, f=self.f, ssb=self.ssb, biology=self.biology,
            curve_recruits=self.n[..., 0].copy(),
        )  # fmt: skip
        self._spawn(slice(self.row))
        self.past = past = Past(self._course, self.row)
        changes = as_processes(self._factors, stock)
        for name, chain in self.changes.processes.items():
            changes[name] = [*changes.get(name, ()), *chain]

        # Our processes do not depend on the stock's numbers, so they set every year now. The curve is fitted before
        # the scenario's changes set in.
        models = chains.begun(chains.our_models(stock, om, past_f, history.fields), past, streams, future)
        self.levels = draw_levels(stock, om, history.biology)
        models = at_levels(models, self.levels)
        if self.fleets and self.fleets.mix.totals:
            models = chains.joined(models, {"shares": [self.fleets.mix], "weights": [self.fleets.mix]})
        self._set_future(models)
        self._spawn(slice(self.row, self.known))
        self.seen = seen_in(stock, history)
        if not om.redraw_unseen:
            self.seen = self.known
        if history.original is None:
            self.recruitment: Recruitment = fit_recruitment(
                stock, history, self.ssb[:, : self.seen], om, streams, future + self.known - self.seen
            )
            self._course.fitted = self._fitted(estimate, years)
        else:  # fishing the past again leaves the stock's productivity as it was assessed
            plain = replace(om, processes=None, factors=None)
            assessed = World(stock, history.original, plain, streams, years, past_f, estimate)
            self.recruitment, self._course.fitted = assessed.recruitment, assessed._course.fitted
            past = assessed.past
        self._after_curve: Sequence[Yearly] = changes.get("recruitment", ())
        self._redraw_unseen()
        # A maturity by size follows a factor on the weights.
        self._set_future(chains.joined(models, changes) if "weights" in changes else chains.joined(changes))

        # A user's may depend on them, so with those each year is set again when it comes.
        own = chains.begun(chains.own_processes(stock, om), past, streams, future)
        self._after_curve = [*own.get("recruitment", ()), *self._after_curve]
        self._per_effort = [*own.get("fleet_catchability", ()), *changes.get("fleet_catchability", ())]
        self._without_own = chains.joined(models, changes) if chains.joined(own) else {}
        self._with_own = chains.joined(models, own, changes) if chains.joined(own) else {}

        survival = history.survival_errors(streams.normal("survival", future, len(stock.ages)))
        self._survival = np.exp(survival * om.process_error)
        self._overshoot = om.implementation_bias * np.exp(
            om.implementation_sd * streams.normal("implementation", future)
        )
        self._overshoot *= self._factors.get("implementation", 1.0)
        if self._fishery:
            self._fishery.draw_errors(streams, self._overshoot, self._factors.get("implementation", 1.0))
        self._late_error = np.ones_like(self.n) if om.process_error_after_catch else None
        if self.known == self.row:
            self._age_into(self.row)
            return
        if om.start_from_survivors:
            self._survive(self.row)
        if self.row >= self.seen and stock.first_age > 0:
            self._recruit(self.row)
        self._set_again(self.row)

    @property
    def year(self) -> int:
        return self.stock.first_year + self.row

    def fish(
        self, tac: Floats, effort: Floats | None = None, *, of_landings: bool = False, quotas: Quotas | None = None
    ) -> Flags:
        """Take this year's TAC, or fish at the Fbar `effort`, with implementation error. Returns where F is capped.

        Fleets take their `quotas`, or else share the whole at this year's mix. Fishing a year again takes the place of
        the first time.
        """
        if fleets := self._fishery:
            q = self.fleet_catchability(self.row)
            return self._take(lambda: fleets.fish(self._ground(), tac, effort, quotas, q, of_landings=of_landings))
        wanted = tac if effort is None else effort * self.fleet_catchability(self.row)
        wanted = wanted * self._overshoot[:, self.row - self.first_row]
        return self._take(self._one_fleet(wanted, self.om.max_f, by_effort=effort is not None, of_landings=of_landings))

    def fleet_catchability(self, row: int) -> Floats:
        """Mean F per unit of effort, by replicate."""
        return chains.run(self._per_effort, State(self._course, row, "fleet_catchability"), np.ones(len(self.n)))

    @cached_property
    def survey_catchability(self) -> Floats:
        """The untold factor on every survey's catchability, by replicate and row."""
        return self._intended("survey_catchability", self.changes.catchability)

    def intended_recruitment(self) -> Floats:
        """The factor that the scenario's keys and `om.factors` put on recruits, by replicate and row."""
        factors = self._intended("recruits", self.changes.recruitment)
        return np.where(np.arange(factors.shape[1]) < self.seen, self.changes.recruitment, factors)

    def _intended(self, table: str, change: Floats) -> Floats:
        factors = np.tile(change, (len(self.n), 1))
        factors[:, self.first_row :] *= self._factors.get(table, 1.0)
        return factors

    def replay(self, fbar: Floats, multipliers: Floats | None = None) -> None:
        """Live through a run again, from the true Fbar that it recorded by replicate and year.

        Fleets keep their drawn mix, unless their `multipliers` were recorded too. Afterwards the arrays hold what the
        processes did in that run, to rounding.
        """
        for year, recorded in enumerate(fbar.T):
            self._take(self._as_recorded(recorded, None if multipliers is None else multipliers[:, year]))
            self.step()
        self._suppose(self.row + 1)
        self._set_again(self.row + 1)

    def _pattern(self) -> Floats:
        """This year's F at age for each unit of mean F. Unreported discards come on top of it."""
        row = self.row
        return self.fbar.pattern(self.selectivity[:, row - self.first_row], self.n[:, row], self.changes.kept[row])

    def _ground(self) -> Ground:
        row, changes = self.row, self.changes
        return Ground(
            row=row, n=self.n[:, row], exposed=self.exposed(row), reported=changes.reported[row], kept=changes.kept[row]
        )

    def _as_recorded(self, fbar: Floats, multipliers: Floats | None) -> Fishing:
        if fleets := self._fishery:
            return lambda: (fleets.fish_again(self._ground(), fbar, multipliers), np.zeros(len(fbar), bool))
        return self._one_fleet(fbar / self.fbar(self._pattern(), self.n[:, self.row]), np.inf, by_effort=True)

    def _one_fleet(self, wanted: Floats, cap: float, *, by_effort: bool, of_landings: bool = False) -> Fishing:
        row = self.row
        biology, selectivity = counted(self.biology.rows(row), of_landings), self._pattern()

        def fishing() -> tuple[Floats, Flags]:
            if by_effort:
                return np.minimum(wanted, cap)[:, None] * selectivity, wanted > cap
            fbar, capped = f_for_catch(
                self.exposed(row) * self.changes.reported[row], selectivity, biology, wanted, cap
            )
            return fbar[:, None] * selectivity, capped

        return fishing

    def _take(self, fishing: Fishing) -> Flags:
        row = self.row
        # Recruits of age 0 are caught in the year of their birth, which that catch affects if it precedes spawning.
        circular = self.stock.first_age == 0 and row >= self.seen
        for rounds_left in range(ROUNDS * circular, -1, -1):
            self.f[:, row], capped = fishing()
            self._spawn(row)
            if rounds_left:
                self._recruit(row)
        return capped

    def step(self) -> None:
        """Age the stock into the next year."""
        self.row += 1
        self._age_into(self.row)

    def recruits_next_year(self) -> Floats:
        """After `fish`: next year's recruits. At age 0 they still depend a little on next year's F.

        It also sets next year's biology, and that of the year after as if the numbers at age then stayed as they are.
        """
        self._age_into(self.row + 1)
        if self._with_own:
            self._suppose(self.row + 2)
            self._set_again(self.row + 2)
        return self.n[:, self.row + 1, 0].copy()

    def look_ahead(self, years: int) -> None:
        """After `fish`: fill in the recruits of coming years, at most LOOK_AHEAD. Their parents must have spawned."""
        if years > 0:
            self._age_into(self.row + 1)
        for row in range(self.row + 2, self.row + years + 1):
            self._suppose(row)
            self._set(self._without_own, row)
            self._recruit(row)

    def recruitment_noise(self) -> Floats:
        """Log recruits about the curve, by replicate and year since the last class that was seen.

        It is the noise that was drawn. Over the years that are past, it includes how a user's processes varied about
        their own mean effect.
        """
        rows = slice(self.seen, self.row)
        if "recruitment" not in (self.om.processes or {}) or self.row <= self.seen:
            return self.recruitment.noise
        intended = np.maximum(self._course.curve_recruits[:, rows] * self.intended_recruitment()[:, rows], FEWEST)
        effect = np.log(self.n[:, rows, 0] / intended)
        noise: Floats = self.recruitment.noise[:, : effect.shape[1]] + effect - effect.mean()
        return noise

    def exposed(self, row: int | slice) -> Floats:
        """The numbers at age that the catch equation is applied to."""
        return self.n[:, row] if self._late_error is None else self.n[:, row] / self._late_error[:, row]

    def catchable(self, row: int | slice) -> Floats:
        """The numbers from which Baranov's equation gives the catch. F counts only the fish that die of it."""
        return self.exposed(row) if self._fishery is None else self.exposed(row) / self._fishery.dying[:, row]

    def caught(self, row: int | slice) -> Floats:
        """The catch in numbers at age, with any discards that survive."""
        return population.catch_numbers(self.catchable(row), self.f[:, row], self.biology.natural_mortality[:, row])

    def fleet_record(self, row: int) -> dict[str, Floats]:
        """A simulated year that has been fished, by replicate and fleet. It is empty without fleets."""
        return self.fleets.record(row, self.n[:, row], self.caught(row), self.changes.kept[row]) if self.fleets else {}

    def record(self, row: int | slice) -> dict[str, Floats]:
        """The truth of a year that has been fished, or of several."""
        n, f, biology = self.n[:, row], self.f[:, row], self.biology.rows(row)
        caught = self.caught(row)
        kept = caught * self.changes.kept[row]
        return {
            "ssb": self.ssb[:, row],
            "recruits": n[..., 0],
            "fbar": self.fbar(f, n),
            "catch": population.catch_weight(caught, biology),
            "landings": population.landings_weight(kept, biology),
            "discards": population.discards_weight(kept, biology) + population.catch_weight(caught - kept, biology),
            "unreported": population.catch_weight(caught * (1.0 - self.changes.reported[row]), biology),
            "tsb": population.total_biomass(n, biology),
        }

    def _fitted(self, estimate: Callable[[], History] | None, years: int) -> Fitted:
        """Before any year class is redrawn."""
        stock, om, ssb, recruits = self.stock, self.om, self.ssb[:, : self.known], self.n[:, : self.known, 0]

        @cache
        def estimated() -> Past:
            if estimate is None:
                raise InputError("This world was made without the estimated past, which a process asks for.")
            plain = replace(om, processes=None, factors=None, parameter_uncertainty=False)
            return World(
                stock, estimate().original or estimate(), plain, Streams(0, range(1)), years, estimate=estimate
            ).past

        return Fitted(
            curve=self.recruitment.curve(stock, ssb, recruits),
            deviations=np.pad(self.recruitment.noise, ((0, 0), (self.seen, 0))),
            ssb=ssb.copy(),
            recruits=recruits.copy(),
            estimate=estimated,
            last_year=stock.last_year + years,
        )

    def _with_room(self, real: Floats) -> Floats:
        """A table of the real years for each replicate, with room for the years to come."""
        table = np.zeros(self.n.shape)
        table[:, : self.first_row] = real[: self.first_row]
        return table

    def _set(self, processes: chains.Chains, row: int) -> None:
        """Run the processes of the tables at age. The tables of one chain are written together, after it has run."""
        at = row - self.n.shape[1]  # from the end, which all tables share
        for name, chain in processes.items():
            values = {
                table: chains.run(chain, State(self._course, row, table), self._tables[table][:, at])
                for table in chains.TABLES[name]
            }
            for table, value in values.items():
                self._tables[table][:, at] = value

    def _set_future(self, processes: chains.Chains) -> None:
        """Every year to come, for processes that look at no other year. What they drew beforehand is copied whole."""
        rows, yearly = range(self.first_row, self.n.shape[1]), {}
        for name, chain in processes.items():
            while chain and isinstance(chain[0], Predrawn):
                for table in chains.TABLES[name]:
                    self._tables[table][:, -len(rows) :] = chain[0].tables[table]
                chain = chain[1:]
            if chain:
                yearly[name] = chain
        for row in rows:
            self._set(yearly, row)

    def _set_again(self, row: int) -> None:
        """With a user's processes. They start from a year without them, so that an earlier try leaves no trace."""
        self._set(self._without_own, row)
        self._set(self._with_own, row)

    def _suppose(self, row: int) -> None:
        """Stand-ins for a year that follows one not yet fished: the F and the numbers at age stay as they were."""
        self.f[:, row - 1], self.n[:, row] = self.f[:, row - 2], self.n[:, row - 1]
        self._spawn(row - 1)

    def _spawn(self, row: int | slice) -> None:
        self.ssb[:, row] = population.spawning_biomass(self.n[:, row], self.f[:, row], self.biology.rows(row))

    def _redraw_unseen(self) -> None:
        """The assessment's last year classes come from the curve, where no data have seen them."""
        for row in range(self.seen, self.known):
            guessed = self.n[:, row, 0].copy()
            self._recruit(row)
            for age in range(1, min(self.known - row, self.n.shape[2] - 1)):
                self.n[:, row + age, age] *= self.n[:, row, 0] / np.maximum(guessed, FEWEST)
            self._spawn(slice(row, self.known))

    def _survive(self, row: int) -> None:
        z = self.f[:, row - 1] + self.biology.natural_mortality[:, row - 1]
        n = population.survivors(self.n[:, row - 1], z, 0.0, self.history.plus_group)
        error = self._survival[:, row - self.first_row, 1:]
        self.n[:, row, 1:] = np.maximum(n[:, 1:] * error, FEWEST)
        if self._late_error is not None:
            self._late_error[:, row, 1:] = error

    def _age_into(self, row: int) -> None:
        self._survive(row)
        if self.stock.first_age > 0:
            self._set(self._without_own, row)
            self._recruit(row)
            self._set(self._with_own, row)
            return
        self.n[:, row, 0] = self.n[:, row - 1, 0]
        for _ in range(ROUNDS if self._with_own else 1):
            self._set_again(row)
            self.n[:, row, 0] = 0.0
            # Until this year's F is known, take last year's.
            self.ssb[:, row] = population.spawning_biomass(self.n[:, row], self.f[:, row - 1], self.biology.rows(row))
            self._recruit(row)

    def _recruit(self, row: int) -> None:
        state, factor = State(self._course, row, "recruits"), self.changes.recruitment[row]
        recruits = self.recruitment(state, self.n[:, row, 0])
        self._course.curve_recruits[:, row] = np.maximum(recruits * factor, FEWEST) / factor
        self.n[:, row, 0] = np.maximum(chains.run(self._after_curve, state, recruits), FEWEST)
