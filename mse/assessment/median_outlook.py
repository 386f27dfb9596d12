"""What a rule sees of a stochastic forecast: the medians of its draws."""

from dataclasses import replace

import numpy as np

from hcr import Advice
from mse.assessment.assumptions import Assumptions
from mse.assessment.forecast import Year, median
from mse.assessment.intermediate import Recent, advised_f, follows_advice
from mse.assessment.projection import Projection
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.population import mean_f


class MedianOutlook:
    """An `hcr.Outlook`. With one draw it equals the deterministic one."""

    def __init__(
        self, now: Year, f_now: Floats, tac: Floats, assumptions: Assumptions, f_last: Floats | None = None
    ) -> None:
        self._of_median_numbers = assumptions.rule_ssb == "of_median_numbers"
        self._now, self._ahead, self.tac, self.year, self.f_last = now, now.next(f_now), tac, now.stock.year, f_last
        self.f_now, self.ssb_now = median(f_now), median(now.stock.ssb(f_now))
        self.ssb = self.ssb_at(self.f_now)

    def _at(self, name: str, f: Floats) -> Floats:
        return median(self._ahead.outcome(self._ahead.at_f(f), only=name)[name])

    def ssb_at(self, f: Floats) -> Floats:
        if self._of_median_numbers:
            stock = self._ahead.stock
            return median(replace(stock, n=np.median(stock.n, axis=1, keepdims=True)).ssb(self._ahead.at_f(f)))
        return self._at("ssb", f)

    def ssb_after(self, f: Floats) -> Floats:
        return self._at("ssb_next", f)

    def catch_at(self, f: Floats) -> Floats:
        return self._at("catch", f)

    def f_for_catch(self, catch: Floats) -> Floats:
        return self._ahead.f_for_catch(np.broadcast_to(catch, self.tac.shape))

    def biomass(self, first_age: int, *, now: bool = False) -> Floats:
        return median((self._now if now else self._ahead).stock.biomass(first_age))


def status_quo_factor(stock: Stock, f: Floats, assumptions: Assumptions) -> Floats:
    """Status-quo F over the last year's. It scales each draw's own F, as SAM's forecast does."""
    last = mean_f(f[:, -1], stock.fbar_columns)
    return assumptions.status_quo(stock, f) / np.where(last > 0.0, last, 1.0)


def median_outlook(
    year: Year, now: Projection, stock: Stock, f: Floats, recent: Recent, assumptions: Assumptions, advice: Advice
) -> MedianOutlook:
    """From an assessment's last `year`, with its estimated `f`, through the current year, which is `now` undrawn."""
    if year.stock.year == stock.last_year:
        year = year.next(year.scaled(1.0))
    f_now = year.scaled(status_quo_factor(stock, f, assumptions))
    if (advised := follows_advice(now, recent, assumptions, advice)).any():
        f_now = np.where(advised[:, None], year.at_f(advised_f(year.f_for_catch, assumptions, advice)), f_now)
    return MedianOutlook(year, f_now, advice.tac, assumptions, recent.last)
