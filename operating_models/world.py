"""The true stock and its fishery, for a chunk of replicates."""

import numpy as np

from operating_models import population
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.fishery import f_for_catch
from operating_models.history import History
from operating_models.observation.survey_calendar import calendars
from operating_models.observation.year_classes import seen_classes
from operating_models.processes.biology import true_biology, true_selectivity
from operating_models.processes.changes import changes_of
from operating_models.processes.recruitment import fit_recruitment
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

LOOK_AHEAD = 2  # years beyond the last that an estimator with perfect knowledge may ask about
FEWEST = 1e-30  # thousands of fish; keeps the logs of a collapsed stock finite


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
    ) -> None:
        """Selectivity is drawn from `past_f`, or else from each replicate's own history."""
        self.stock, self.history, self.om, self.streams = stock, history, om, streams
        self.first_row = self.row = len(stock.years)
        future, self.known = years + LOOK_AHEAD, history.n.shape[1]
        self.calendars = calendars(stock, om, [gear is not None for gear in history.gears[1:]])
        self.changes = changes_of(stock, om, future)
        self.biology = true_biology(stock, om, streams, future)
        self.selectivity = true_selectivity(stock, history.f if past_f is None else past_f, om, streams, future)
        self.selectivity /= self.changes.kept[self.row :]  # unreported discards die on top of the known catch
        self.n, self.f = np.zeros((2, len(streams), self.first_row + future, len(stock.ages)))
        self.n[:, : self.known], self.f[:, : self.known] = history.n, history.f
        self.ssb = np.zeros(self.n.shape[:2])
        self._spawn(slice(self.known))
        self.seen = seen_classes(stock, self.known, [gear is not None for gear in history.gears[1:]])
        self.recruitment = fit_recruitment(
            stock, history, self.ssb[:, : self.seen], om, streams, future + self.known - self.seen
        )
        self._redraw_unseen()
        self.biology.natural_mortality[:] *= self.changes.natural_mortality[:, None]
        survival = streams.normal("survival", future, len(stock.ages)) * history.survival_sd[:, None]
        self._survival = np.exp(survival * om.process_error)
        self._overshoot = om.implementation_bias * np.exp(
            om.implementation_sd * streams.normal("implementation", future)
        )
        self._late_error = np.ones_like(self.n) if om.process_error_after_catch else None
        if self.known == self.row:
            self._age_into(self.row)
        elif om.start_from_survivors:
            self._survive(self.row)

    @property
    def year(self) -> int:
        return self.stock.first_year + self.row

    def fish(self, tac: Floats, effort: Floats | None = None) -> Flags:
        """Take this year's TAC, or fish at the Fbar `effort`, with implementation error. Returns where F is capped."""
        row, step, cap = self.row, self.row - self.first_row, self.om.max_f
        biology, selectivity = self.biology.rows(row), self.selectivity[:, step]
        wanted = (tac if effort is None else effort) * self._overshoot[:, step]
        # Recruits of age 0 are caught in the year of their birth, which that catch affects if it precedes spawning.
        circular = self.stock.first_age == 0 and row >= self.seen
        for rounds_left in range(3 * circular, -1, -1):
            if effort is None:
                fbar, capped = f_for_catch(
                    self.exposed(row) * self.changes.reported[row], selectivity, biology, wanted, cap
                )
            else:
                fbar, capped = np.minimum(wanted, cap), wanted > cap
            self.f[:, row] = fbar[:, None] * selectivity
            self._spawn(row)
            if rounds_left:
                self._recruit(row)
        return capped

    def step(self) -> None:
        """Age the stock into the next year."""
        self.row += 1
        self._age_into(self.row)

    def recruits_next_year(self) -> Floats:
        """After `fish`: next year's recruits. At age 0 they still depend a little on next year's F."""
        self._age_into(self.row + 1)
        return self.n[:, self.row + 1, 0].copy()

    def look_ahead(self, years: int) -> None:
        """After `fish`: fill in the recruits of coming years, at most LOOK_AHEAD. Their parents must have spawned."""
        for row in range(self.row + 1, self.row + years + 1):
            self._recruit(row)

    def exposed(self, row: int | slice) -> Floats:
        """The numbers at age that the catch equation is applied to."""
        return self.n[:, row] if self._late_error is None else self.n[:, row] / self._late_error[:, row]

    def record(self, row: int | slice) -> dict[str, Floats]:
        """The truth of a year that has been fished, or of several."""
        n, f, biology = self.n[:, row], self.f[:, row], self.biology.rows(row)
        caught = population.catch_numbers(self.exposed(row), f, biology.natural_mortality)
        kept = caught * self.changes.kept[row]
        return {
            "ssb": self.ssb[:, row],
            "recruits": n[..., 0],
            "fbar": population.mean_f(f, self.stock.fbar_columns),
            "catch": population.catch_weight(caught, biology),
            "landings": population.landings_weight(kept, biology),
            "discards": population.discards_weight(kept, biology) + population.catch_weight(caught - kept, biology),
            "unreported": population.catch_weight(caught * (1.0 - self.changes.reported[row]), biology),
            "tsb": population.total_biomass(n, biology),
        }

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
        self.n[:, row, 0] = 0.0
        if self.stock.first_age == 0:  # until this year's F is known, take last year's
            self.ssb[:, row] = population.spawning_biomass(self.n[:, row], self.f[:, row - 1], self.biology.rows(row))
        self._recruit(row)

    def _recruit(self, row: int) -> None:
        parents = self.ssb[:, max(row - self.stock.first_age, 0)]
        before, now = self.changes.recruitment[row - 1] if row > self.seen else 1.0, self.changes.recruitment[row]
        recruits = self.recruitment(row - self.seen, parents, self.n[:, row - 1, 0] / before)
        self.n[:, row, 0] = np.maximum(recruits * now, FEWEST)
