"""A truth beside a manager who has other data than its own."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mse.simulation.loop import Truth
from mse.simulation.truth import residuals
from mse.simulation.truth.given import OTHER_UNIT, median_ratio
from operating_models.data import Stock, Survey
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import require
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.observation.year_classes import seen_in
from operating_models.streams import Streams


@dataclass(frozen=True, eq=False)
class Apart:
    """The truth with the manager's surveys, and with the manager's data as the past that is observed.

    A survey that the truth was fitted to keeps the truth's catchabilities and errors. Any other gets them from its
    residuals against each replicate's past.
    """

    truth: Truth
    data: Stock

    def __post_init__(self) -> None:
        own, data = self.truth.stock, self.data
        mine, theirs = f"The truth's {own.file('cn')}", f"the manager's {data.file('cn')}"
        require(
            (own.first_age, own.last_age) == (data.first_age, data.last_age),
            f"{mine} has the ages {own.first_age}-{own.last_age}, and {theirs} {data.first_age}-{data.last_age}. "
            "Give both the same ages. stock.plus_group gathers the older ones of both.",
        )
        require(
            own.last_year == data.last_year,
            f"{mine} ends in {own.last_year}, and {theirs} in {data.last_year}. Give both the same last year.",
        )
        require(
            (own.fbar, own.fbar_weighted) == (data.fbar, data.fbar_weighted),
            f"The truth's mean F is over ages {own.fbar}, and the manager's over {data.fbar}. Give both the same fbar "
            "and fbar_weighted.",
        )
        ours, others = ([fleet.name for fleet in each.fleets] for each in (own, data))
        require(
            not others or ours == others,
            f"The manager's data have the fleets {', '.join(others)}, and the truth's {', '.join(ours) or 'none'}. "
            "Give both the same fleets in the same order, or the manager none.",
        )
        years = slice(-min(len(own.years), len(data.years)), None)
        for table in ("cn", "sw", "cw"):
            ratio = median_ratio(*(each.tables()[table][: len(each.years)][years] for each in (own, data)))
            require(
                1.0 / OTHER_UNIT < ratio < OTHER_UNIT,
                f"The truth's {own.file(table)} has {ratio:.3g} times the values of the manager's {data.file(table)}. "
                "Give both in the same unit: numbers in thousands, and weights in kg.",
            )

    @cached_property
    def stock(self) -> Stock:
        return replace(self.truth.stock, surveys=self.data.surveys)

    @cached_property
    def sources(self) -> list[int | Gear | None]:
        """For each of the manager's surveys: its place among the truth's, or else what it measures."""
        own = self.truth.stock.surveys
        return [
            next((k for k, each in enumerate(own) if _same_survey(each, survey)), residuals.survey_gear(self.data, at))
            for at, survey in enumerate(self.data.surveys)
        ]

    @cached_property
    def _curved(self) -> list[bool]:
        own = self.truth.stock
        past = self.truth.history(Streams(0, range(1)), uncertain=False)
        return [
            isinstance(source, Gear)
            and residuals.is_curved(source, survey, own.first_year, past.n, past.f, own.biology)
            for source, survey in zip(self.sources, self.data.surveys, strict=True)
        ]

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        past, own = self.truth.history(streams, uncertain=uncertain), self.truth.stock
        biology = replace(own.biology.rows(slice(len(own.years))), **past.biology) if past.biology else own.biology
        surveys = [
            past.gears[1 + source]
            if isinstance(source, int)
            else source and residuals.calibrated(source, survey, own.first_year, past.n, past.f, biology, curved=curved)
            for source, survey, curved in zip(self.sources, self.data.surveys, self._curved, strict=True)
        ]
        seen = seen_in(own, past)
        return replace(past, gears=(past.gears[0], *surveys), data=self.data, seen=seen)


def _same_survey(one: Survey, other: Survey) -> bool:
    """Whether it has the same ages and time of year, and the same values in the years that both have."""
    first, last = max(one.first_year, other.first_year), min(one.last_year, other.last_year)
    ours, theirs = (each.since(first).until(last).index for each in (one, other))
    return (
        (one.first_age, one.start, one.end, ours.shape) == (other.first_age, other.start, other.end, theirs.shape)
        and (one is other or ours.size > 0)
        and np.allclose(ours, theirs, rtol=1e-6, atol=0.0, equal_nan=True)
    )


def same_surveys(one: Stock, other: Stock) -> bool:
    """Whether two stocks have surveys of the same ages in the same order, so that one configuration suits both."""
    return [each.ages.tolist() for each in one.surveys] == [each.ages.tolist() for each in other.surveys]


def same_data(one: Stock, other: Stock) -> bool:
    """Whether two stocks are made of the very same tables, whatever their ages of mean F."""
    ours, theirs = vars(one.biology), vars(other.biology)
    tables = all(np.array_equal(ours[name], theirs[name], equal_nan=True) for name in TABLE_NAMES)
    names = {each.name for each in fields(Stock)} - {"biology", "fbar", "substitutes"}
    return tables and all(getattr(one, name) is getattr(other, name) for name in names)
