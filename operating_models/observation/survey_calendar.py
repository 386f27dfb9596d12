"""The years in which each survey will be run: read off its observations, unless `om.survey_calendar` says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np

from hcr.errors import require, suggest
from operating_models.arrays import Flags
from operating_models.data import Stock, Survey
from operating_models.data.findings import listing
from operating_models.settings import OperatingModel

RECENT_GAPS, SETTLED = 5, 3  # a rhythm is the median of so many last gaps, or that of so many equal last ones
MISSED_TURNS = 2  # a survey that has missed so many in a row has ended
CHANCE = 0.02  # so has an age of a survey, if a run of gaps as long as its last is this unlikely


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """One survey's future. It rests on the years with an observation, and so not on where its table ends."""

    name: str
    last_seen: int | None  # the year of its last observation
    every: int  # years from one survey to the next; 0 if it is not run again
    lead: int = 0  # 1 if it is in time for the assessment of its own year
    until: int | None = None  # the last year in which a lost survey may be run
    ended_ages: tuple[int, ...] = ()  # that it no longer reports; of a spawning component, its periods
    why: str = ""  # it is not run again, or is run otherwise than its past suggests

    def is_run(self, year: int) -> bool:
        if not self.every or self.last_seen is None or (self.until is not None and year > self.until):
            return False
        return (year - self.last_seen) % self.every == 0

    def __str__(self) -> str:
        seen = f"last seen in {self.last_seen}" if self.last_seen is not None else "without observations"
        rhythm = {0: "is not run again", 1: "goes on every year"}.get(self.every, f"goes on every {self.every} years")
        lost = f" until it is lost after {self.until}" if self.until is not None else ""
        lost += f", without age{'s' * (len(self.ended_ages) > 1)} {listing(self.ended_ages)}" * bool(self.ended_ages)
        return f"{self.name}, {seen}, {rhythm}{lost}{f' ({self.why})' if self.why else ''}"


def calendar_of(survey: Survey, last_catch_year: int) -> Calendar:
    """The calendar that the observations suggest."""
    years = survey.years[(survey.index > 0.0).any(axis=-1)]
    if not len(years):
        return Calendar(name=survey.name, last_seen=None, every=0)
    gaps, last = np.diff(years).tolist()[-RECENT_GAPS:] or [1], int(years[-1])
    every = gaps[-1] if len(set(gaps[-SETTLED:])) == 1 else median_low(gaps)
    if len(set(gaps[-2:])) == 1:  # two equal gaps are enough to show that it is run more often now
        every = min(every, gaps[-1])
    missed = (last_catch_year - last) // every
    if missed >= MISSED_TURNS:
        return Calendar(name=survey.name, last_seen=last, every=0)
    why = f"taken to have only missed {last + every}" if missed > 0 else ""
    seen = (survey.index > 0.0)[years - survey.first_year].T
    labels = survey.labels if survey.component else survey.ages
    ended = tuple(int(age) for age, column in zip(labels, seen, strict=False) if _has_ended(column))
    lead = int(last > last_catch_year)
    return Calendar(name=survey.name, last_seen=last, every=every, lead=lead, ended_ages=ended, why=why)


def _has_ended(seen: Flags) -> bool:
    """Whether an age is no longer reported, by the runs that saw it. A rare age is often missed by chance."""
    runs = np.flatnonzero(seen)
    if not len(runs):
        return False
    missed, span = len(seen) - 1 - runs[-1], runs[-1] - runs[0] + 1
    return bool(missed >= MISSED_TURNS and ((span - len(runs) + 1) / (span + 2)) ** missed < CHANCE)


def calendars(stock: Stock, om: OperatingModel, used: Sequence[bool]) -> list[Calendar]:
    """One for each survey. The truth can simulate only those that its model `used`."""
    found = [calendar_of(survey, stock.last_year) for survey in stock.surveys]
    names = [each.name for each in found]
    for key, every in (om.survey_calendar or {}).items():
        numbered = key not in names and str(key).isdecimal() and 1 <= int(key) <= len(names)
        require(
            numbered or key in names,
            f"om.survey_calendar names {key}, which is neither the name nor the number of one of the {len(names)} "
            f"surveys. {suggest(str(key), names)}",
        )
        k = int(key) - 1 if numbered else names.index(str(key))
        require(
            every == "ended" or (used[k] and found[k].last_seen is not None),
            f"om.survey_calendar asks for {names[k]}, but the truth's model has no catchability for it. Remove it.",
        )
        found[k] = replace(found[k], every=0 if every == "ended" else every, why="by om.survey_calendar")
    found = [
        each if use or not each.every else replace(each, every=0, why="the truth's model does not use it")
        for each, use in zip(found, used, strict=True)
    ]
    running = [k for k, each in enumerate(found) if each.every]
    listed = "; ".join(f"{number} is {names[k]}" for number, k in enumerate(running, 1))
    require(
        max(om.lost_surveys, default=0) <= len(running),
        f"om.lost_surveys is {list(om.lost_surveys)}, but {len(running)} of the stock's surveys still run. "
        + (f"Choose among them: {listed}." if running else "Leave it out."),
    )
    for number in om.lost_surveys:
        found[running[number - 1]] = replace(found[running[number - 1]], until=stock.last_year + om.change_after)
    return found
