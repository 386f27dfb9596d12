"""Biomass indices from the real surveys: their real past, and a future with each survey's own errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hcr.errors import require, suggest
from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.data.findings import listing
from operating_models.data.grouped import read_grouped
from operating_models.data.sheets import read_sheet
from operating_models.data.table import NO_AGE, DataTable
from operating_models.observation.observer import Observer, reported_tonnes
from operating_models.observation.sampling import Samples
from operating_models.population import total
from operating_models.world import World

MOST_MISSING = 0.5  # a year has no index if the ages that it lacks usually make up more than this share of it


@dataclass(frozen=True, kw_only=True, eq=False)
class BiomassIndex:
    """One survey as one value a year: its own, or the sum over its ages of the index times a weight."""

    number: int  # its place among the stock's surveys
    weights: Floats | None = None  # by the survey's year and age, with a last row for all later years

    def of(self, observed: Stock, real: Stock) -> Floats:
        """By the survey's year. A year that lacks some ages is raised by the share that they have in the real past."""
        past = self._parts(real)
        whole = np.isfinite(past).all(axis=-1)
        seen = past[whole] if whole.any() else past
        usual = np.nansum(seen, axis=0) / np.maximum(np.isfinite(seen).sum(axis=0), 1)
        parts = self._parts(observed)
        share = total(np.isfinite(parts) * usual) / total(usual)
        return total(np.nan_to_num(parts)) / np.where(share >= 1.0 - MOST_MISSING, share, np.nan)

    def _parts(self, stock: Stock) -> Floats:
        survey = stock.surveys[self.number]
        if survey.first_age is None:
            return survey.index
        if self.weights is not None:
            return survey.index * self.weights[np.minimum(np.arange(len(survey.years)), len(self.weights) - 1)]
        weights = stock.biology.stock_weight[..., survey.ages - stock.first_age]
        last = np.flatnonzero(np.isfinite(weights).all(axis=-1).reshape(-1, weights.shape[-2]).all(axis=0))[-1]
        return survey.index * weights[..., np.clip(survey.years - stock.first_year, 0, last), :]


def biomass_indices(
    stock: Stock, chosen: Sequence[str | int], weights: Path | None, weight_years: int
) -> tuple[BiomassIndex, ...]:
    """For the surveys with these names or numbers. Without a file of `weights`, ages have their stock weights."""
    names, numbers = [each.name for each in stock.surveys], list[int]()
    for key in map(str, chosen):
        numbered = key not in names and key.isdecimal() and 1 <= int(key) <= len(names)
        require(
            numbered or key in names,
            f"estimator.surveys names {key}, which is neither the name nor the number of one of the {len(names)} "
            f"surveys. {suggest(key, names) if names else 'Remove it, for an index that is simulated.'}",
        )
        number = int(key) - 1 if numbered else names.index(key)
        require(number not in numbers, f"estimator.surveys names {names[number]} twice. Remove one.")
        require((stock.surveys[number].index > 0.0).any(), f"{names[number]} has no value above 0. Choose another.")
        numbers.append(number)
    aged = [number for number in numbers if stock.surveys[number].first_age is not None]
    if weights is None:
        return tuple(BiomassIndex(number=number) for number in numbers)
    require(aged, "estimator.weights is for surveys at age, and estimator.surveys names none. Remove it.")
    groups = read_grouped(read_sheet(weights.expanduser()), ("survey",), ("weight",))
    tables = {cell.text if cell else "": table for cell, table in groups}
    return tuple(
        BiomassIndex(
            number=number,
            weights=_weights_of(stock.surveys[number], tables, weight_years) if number in aged else None,
        )
        for number in numbers
    )


def _weights_of(survey: Survey, tables: Mapping[str, DataTable], recent: int) -> Floats:
    """From the survey's first year on. Years after the table have the mean of its `recent` last."""
    source = next(iter(tables.values())).source
    table = tables.get(survey.name, tables.get(""))
    require(table, f"{source} has no weights for {survey.name}. {suggest(survey.name, list(tables))}")
    assert table is not None
    lacking = np.setdiff1d(survey.ages, [] if table.first_age == NO_AGE else table.ages)
    require(
        not len(lacking),
        f"{source} has no weight for {survey.name} at age {listing(lacking)}. Give it, or 0 to leave the age out.",
    )
    table = table.at_ages(survey.ages[0], survey.ages[-1])
    end = survey.first_year if table.first_year is None else int(table.years[-1])
    require(end >= survey.first_year, f"{source} ends in {end}, before {survey.name} begins. Add the survey's years.")
    table = table.during(survey.first_year, end - survey.first_year + 1)
    needed = np.zeros(table.values.shape, bool)
    needed[: len(survey.years)] = survey.index[: len(needed)] > 0.0
    known = np.isfinite(table.values) & (table.values >= 0.0)
    gaps = needed & ~known
    require(not gaps.any(), f"{table.at(gaps)}: {survey.name} has no weight {table.which(gaps)}. Give it in kg.")
    values = np.where(known, table.values, np.nan)
    require((values > 0.0).any(), f"{source} has no weight above 0 for {survey.name}. Give them in kg.")
    later = [column[np.isfinite(column)][-recent:] for column in values.T]
    usual = np.array([each.mean() if len(each) else 0.0 for each in later])
    return np.vstack([np.where(known, values, usual), usual])


class SurveySampler:
    """What the empirical rules are shown of the real surveys and catches. The lengths are those of `samples`."""

    def __init__(self, world: World, indices: Sequence[BiomassIndex]) -> None:
        self.world, self.indices, self._observe = world, indices, Observer(world).observe
        self.real = real = world.data
        surveys = [real.surveys[index.number] for index in indices]
        calendars = [world.calendars[index.number] for index in indices]
        require(
            any(each.every for each in calendars),
            f"estimator.surveys has no survey that goes on: {'; '.join(map(str, calendars))}. Choose another, or see "
            "om.survey_calendar.",
        )
        self._first = max(min(each.years[(each.index > 0.0).any(axis=1)][0] for each in surveys), real.first_year)
        self._lead = max(each.lead for each in calendars if each.every)
        self._gap = max(each.every for each in calendars) - 1
        past = self._series(real, real.last_year + 1)
        shared = np.all([values > 0.0 for values in past.values()], axis=0)
        require(
            shared.any(),
            f"{' and '.join(past)} have no year in common, in which to set them to one scale. Leave one out of "
            "estimator.surveys.",
        )
        self._scales = [values[shared].mean() if len(past) > 1 else 1.0 for values in past.values()]

    def observe(self, samples: Samples) -> Samples:
        """Call it after the year is fished."""
        observed, end = self._observe(), self.world.year + self._lead
        series = self._series(observed, end)
        scaled = np.stack([values / scale for values, scale in zip(series.values(), self._scales, strict=True)], -1)
        count = total(np.isfinite(scaled) * 1.0)
        index = total(np.nan_to_num(scaled)) / np.where(count > 0.0, count, np.nan)
        # Between the turns of a survey its last value is the latest. One that is lost leaves a gap.
        since = int(np.argmax(np.isfinite(index[:, ::-1]).any(axis=0)))
        return replace(
            samples,
            catch_years=range(observed.first_year, self.world.year),
            catch=reported_tonnes(observed),
            index_years=range(self._first, end),
            index=index,
            indices=series,
            waiting=since if since <= self._gap + self._lead else 0,
        )

    def _series(self, observed: Stock, end: int) -> dict[str, Floats]:
        """Each survey's index in the years from the first of any to before `end`."""
        found = {}
        for index in self.indices:
            survey, values = observed.surveys[index.number], index.of(observed, self.real)
            inside = (survey.years >= self._first) & (survey.years < end)
            found[survey.name] = np.full((*values.shape[:-1], end - self._first), np.nan)
            found[survey.name][..., survey.years[inside] - self._first] = values[..., inside]
        return found
