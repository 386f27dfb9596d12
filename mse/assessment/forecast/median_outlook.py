"""What a rule sees of a stochastic forecast: the medians of its draws."""

from dataclasses import replace

import numpy as np

from hcr import Advice
from hcr.outlook import Kind
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.intermediate import Recent, advised_f, follows_advice
from mse.assessment.forecast.years import Year, median
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.population import mean_f


class MedianOutlook:
    """An `hcr.Outlook`. With one draw it equals the deterministic one."""

    kind: Kind = "ages"

    def __init__(self, now: Year, f_now: Floats, tac: Floats, assumptions: Assumptions, f_last: Floats) -> None:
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
        return self._ahead.catch_at(f)

    def f_for_catch(self, catch: Floats) -> Floats:
        return self._ahead.f_for_catch(np.broadcast_to(catch, self.tac.shape))

    def biomass(self, first_age: int, *, now: bool = False) -> Floats:
        return median((self._now if now else self._ahead).stock.biomass(first_age))


def at_status_quo(year: Year, stock: Stock, f: Floats, recent: Recent) -> Floats:
    """Each draw's own F, scaled as SAM's forecast does: by status-quo F over that of the assessment's last year."""
    last = mean_f(f[:, -1], stock.fbar_columns)
    fished = last > 0.0
    scaled = year.scaled(recent.status_quo / np.where(fished, last, 1.0))
    return scaled if fished.all() else np.where(fished[:, None], scaled, year.at_f(recent.status_quo))


def median_outlook(
    year: Year, stock: Stock, f: Floats, recent: Recent, assumptions: Assumptions, advice: Advice
) -> MedianOutlook:
    """From an assessment's last year, with its estimated `f`, through the current year under its advice."""
    if year.stock.year == stock.last_year:
        year = year.next(year.scaled(1.0))
    f_now = at_status_quo(year, stock, f, recent)
    if (advised := follows_advice(year.catch_at, recent, assumptions, advice)).any():
        f_now = np.where(advised[:, None], year.at_f(advised_f(year.f_for_catch, assumptions, advice)), f_now)
    return MedianOutlook(year, f_now, advice.tac, assumptions, recent.last)
