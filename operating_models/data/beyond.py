"""Surveys that run beyond the catches. SAM lengthens the catches with empty years; the other models do not."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.biology import OF_THE_CATCH, TABLE_NAMES, Biology
from operating_models.data.stock import EarlierYears, Stock, Survey
from operating_models.data.table import DataTable, SurveyTable

_OF_THE_STOCK = [name for name in TABLE_NAMES if name not in OF_THE_CATCH]


def first_described(tables: Mapping[str, DataTable], surveys: list[SurveyTable], modelled: Collection[str]) -> int:
    """The first year that a survey has, and from which the stock's biology is complete up to the catches."""
    first = int(tables["cn"].years[0])
    earliest = min([first, *(int(survey.table.years[0]) for survey in surveys)])

    def describes(name: str, year: int) -> bool:
        if (table := tables.get(TABLE_NAMES[name])) is None:
            return False
        listed = table.first_year is None or year in table.years
        return listed and (name in modelled or not np.isnan(table.during(year, 1).values).any())

    while first > earliest and all(describes(name, first - 1) for name in _OF_THE_STOCK):
        first -= 1
    return first


def earlier_years(tables: Mapping[str, DataTable], surveys: list[SurveyTable], first: int) -> EarlierYears | None:
    """What the tables hold from `first` up to the catches."""
    catch = tables["cn"]
    if not (count := int(catch.years[0]) - first):
        return None
    values = {name: tables[TABLE_NAMES[name]].during(first, count).values for name in _OF_THE_STOCK}
    biology = Biology(**values, **dict.fromkeys(OF_THE_CATCH, np.full((count, len(catch.ages)), np.nan)))
    return _earlier(first, biology, [each.survey() for each in surveys])


def _earlier(first: int, biology: Biology, surveys: Collection[Survey]) -> EarlierYears:
    cut = (survey.since(first).until(first + len(biology) - 1) for survey in surveys)
    return EarlierYears(first, biology, {survey.name: survey for survey in cut if len(survey.years)})


def lengthened(stock: Stock) -> Stock:
    """With empty years of catch from the surveys' first year to the year before their last, as far as the biology goes.

    A stock that has such years gets those that its surveys now call for.
    """
    stock = with_earlier_years(stock)
    caught = np.setdiff1d(stock.years, stock.added_years)
    surveys = [each for each in stock.surveys if len(each.years)]
    first = max(min([caught[0], *(each.first_year for each in surveys)]), stock.first_year)
    last = max([caught[-1], *(each.last_year - 1 for each in surveys)])
    if last > stock.last_year and last >= stock.first_year + len(stock.biology) - 1:
        last = stock.last_year
    if not stock.added_years and last == stock.last_year:
        return stock
    return _during(stock, int(first), int(last), caught)


def as_caught(stock: Stock) -> Stock:
    """The reverse: the stock over the years of its catches, with the years before them put aside."""
    if not stock.added_years:
        return stock
    caught = np.setdiff1d(stock.years, stock.added_years)
    count, cut = int(caught[0]) - stock.first_year, _during(stock, int(caught[0]), int(caught[-1]), caught)
    earlier = _earlier(stock.first_year, _without_catch_tables(stock, caught).rows(slice(count)), stock.surveys)
    return replace(cut, earlier=earlier if count else None)


def with_earlier_years(stock: Stock) -> Stock:
    """With the years that were put aside back in front. Replicate axes are kept."""
    earlier = stock.earlier
    if earlier is None:
        return stock
    if earlier.biology.maturity.shape != (stock.first_year - earlier.first_year, len(stock.ages)):
        return replace(stock, earlier=None)  # it has been given other years or ages since

    def joined(survey: Survey) -> Survey:
        before = earlier.surveys.get(survey.name)
        if before is None or not len(survey.years) or survey.first_year != before.last_year + 1:
            return survey
        if not np.array_equal(survey.labels, before.labels):
            return survey
        return replace(survey, first_year=before.first_year, index=_join(before.index, survey.index))

    surveys = tuple(map(joined, stock.surveys))
    if surveys == stock.surveys:
        return replace(stock, earlier=None)
    return replace(
        stock,
        first_year=earlier.first_year,
        catch=_join(earlier.biology.catch_weight * np.nan, stock.catch),
        biology=earlier.biology.map(_join, _without_catch_tables(stock, np.setdiff1d(stock.years, stock.added_years))),
        surveys=surveys,
        earlier=None,
        **stock.fleets_during(earlier.first_year, stock.last_year),
        added_years=(*range(earlier.first_year, stock.first_year), *stock.added_years),
    )


def _join(before: Floats, after: Floats) -> Floats:
    return np.concatenate([np.broadcast_to(before, (*after.shape[:-2], *before.shape[-2:])), after], axis=-2)


def _without_catch_tables(stock: Stock, caught: Ints) -> Biology:
    """The biology without the weights that a stock borrows for the catches that it lacks."""
    biology, years = stock.biology, stock.first_year + np.arange(len(stock.biology))
    borrowed = (~np.isin(years, caught) & (years <= stock.last_year))[:, None]
    if biology.uncaught is not None and stock.catch.ndim == 2:
        gaps = np.pad(np.isnan(stock.catch), ((0, len(years) - len(stock.years)), (0, 0)))
        borrowed = borrowed | (biology.uncaught & gaps)
    return replace(
        biology, uncaught=None, **{name: np.where(borrowed, np.nan, getattr(biology, name)) for name in OF_THE_CATCH}
    )


def _during(stock: Stock, first: int, last: int, caught: Ints) -> Stock:
    years = np.arange(first, last + 1)
    catch = stock.catch.take(years - stock.first_year, axis=-2, mode="clip")
    return replace(
        stock,
        first_year=first,
        catch=np.where(np.isin(years, caught)[:, None], catch, np.nan),
        biology=_without_catch_tables(stock, caught).rows(slice(first - stock.first_year, None)),
        surveys=tuple(survey.since(first) for survey in stock.surveys),
        added_years=tuple(np.setdiff1d(years, caught).tolist()),
        **stock.fleets_during(first, last),
    )
