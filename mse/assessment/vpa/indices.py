"""The survey indices that tune a VPA, as one series per survey and age."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.fit import Check
from operating_models import population
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.errors import InputError, require

IndexWeights = tuple[tuple[str, int | None, int, int, float], ...]
"""Rows of a survey's name, a year (None for all), the first and the last age, and a weight."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Indices:
    """A survey's series stand together, from young to old."""

    survey: Ints  # its place among the stock's surveys
    column: Ints  # of the stock's ages
    start: Floats
    span: Floats
    logs: Floats  # by replicate if there are any, series and year from the stock's first; NaN where absent

    @classmethod
    def of(cls, stock: Stock, ages: int, years: int) -> Indices:
        """The indices on the stock's first so many ages and years. A value that is not positive is absent."""
        series = [
            (number, age - stock.first_age)
            for number, survey in enumerate(stock.surveys)
            for age in survey.ages
            if 0 <= age - stock.first_age < ages
        ]
        numbers, columns = np.array(series, np.int64).reshape(-1, 2).T.copy()
        logs = np.full((*stock.catch.shape[:-2], len(series), years), np.nan)
        for number in np.unique(numbers):
            survey, own = stock.surveys[number], np.flatnonzero(numbers == number)
            rows = survey.years - stock.first_year
            inside = (rows >= 0) & (rows < years)
            values = survey.index[..., inside, :][..., columns[own] + stock.first_age - survey.ages[0]]
            logs[..., own[:, None], rows[inside]] = np.log(np.where(values > 0.0, values, np.nan)).swapaxes(-1, -2)
        start, end = (np.array([getattr(stock.surveys[k], key) for k in numbers], float) for key in ("start", "end"))
        return cls(survey=numbers, column=columns, start=start, span=end - start, logs=logs)

    def __len__(self) -> int:
        return len(self.survey)

    @property
    def present(self) -> Flags:
        return np.isfinite(self.logs)

    def with_logs(self, logs: Floats) -> Indices:
        return replace(self, logs=logs)

    def pick(self, table: Floats) -> Floats:
        """From a table by year and age to one by series and year."""
        return table[..., self.column].swapaxes(-1, -2)

    def log_alive(self, z: Floats) -> Floats:
        """The log of the mean share of the fish of 1 January that are alive during the survey."""
        z = self.pick(z)
        return np.log(population.mean_decay(self.span[:, None] * z)) - self.start[:, None] * z

    def weights(self, stock: Stock, rows: IndexWeights) -> Floats:
        """By series and year: 1, or the weight of the last row that names the index."""
        weights = np.ones(self.logs.shape[-2:])
        years, ages = stock.first_year + np.arange(self.logs.shape[-1]), stock.first_age + self.column
        for name, year, first, last, weight in rows:
            series = self.named(stock, name) & (first <= ages) & (ages <= last)
            weights[np.ix_(series, years == (years if year is None else year))] = weight
        return weights

    def named(self, stock: Stock, *names: str) -> Flags:
        """The series of some surveys."""
        return np.isin(self.survey, [k for k, survey in enumerate(stock.surveys) if survey.name in names])

    def labels(self, stock: Stock) -> dict[str, list[str] | Ints]:
        return {"fleet": [stock.surveys[k].name for k in self.survey], "age": stock.first_age + self.column}

    def coverage(self, stock: Stock, used: Flags | np.bool_, advice: str) -> Check:
        """Names each survey with ages that the fit had no use for, though they have values."""
        idle = []
        for number, survey in enumerate(stock.surveys):
            fitted = stock.first_age + self.column[used & (self.survey == number)]
            if survey.first_age is None:
                idle += [f"{survey.name} (no ages)"] * bool(survey.index.size)
            elif ages := sorted(set(survey.ages[(survey.index > 0.0).any(axis=0)]) - set(fitted)):
                idle.append(f"{survey.name} (age {listing(ages)})")
        finding = f"Not used: {', '.join(idle)}." if idle else "Every age of every survey is used."
        return Check.of("Indices", not idle, finding, advice)


def last_cells(table: Floats) -> Floats:
    """From a table by year and true age, each cohort's last value. The oldest cohort comes first."""
    return np.concatenate([table[..., :-1, -1], table[..., -1, ::-1]], axis=-1)


def year_ranges(used: Flags) -> tuple[Ints, Ints]:
    """For each series, the first year that any replicate uses and the year after the last."""
    anywhere = np.asarray(used.reshape(-1, *used.shape[-2:]).any(axis=0))
    return anywhere.argmax(axis=1), (used.shape[-1] - anywhere[:, ::-1].argmax(axis=1)) * anywhere.any(axis=1)


def check_named(stock: Stock, key: str, name: str, year: int | None = None, *ages: int) -> None:
    """Refuse a setting that names a survey, or a year or ages of one, that the stock lacks."""
    survey = next((each for each in stock.surveys if each.name == name), None)
    if survey is None:
        names = ", ".join(each.name for each in stock.surveys)
        raise InputError(f"estimator.{key} names the survey {name}, but {stock.file('survey')} has {names or 'none'}.")
    require(
        year in (None, *survey.years) and set(ages) <= set(survey.ages),
        f"estimator.{key} names a year or age that {name} lacks: it has {survey.first_year}-{survey.last_year} and "
        f"{f'ages {listing(survey.ages)}' if len(survey.ages) else 'no ages'}. Correct that row.",
    )


def check_weights(rows: IndexWeights) -> None:
    for row in rows:
        require(
            row[2] <= row[3] and 0 <= row[4] <= 1e6,
            f"weights has {list(row)}. Give [survey,year,first age,last age,weight], with a weight from 0 to 1e6.",
        )


def with_whole_catch(observed: Stock) -> Stock:
    """A simulated catch is missing only at an age that the true fishery never takes, so it is 0."""
    return replace(observed, catch=np.where(np.isnan(observed.catch), 0.0, observed.catch))


def check_catches(stock: Stock, model: str) -> None:
    """Refuse catches that a VPA, which takes them as exact, cannot work from."""
    require(
        len(stock.ages) >= 3 and len(stock.years) >= 3,
        f"{stock.file('cn')} has {len(stock.ages)} ages and {len(stock.years)} years. {model} needs 3 of each.",
    )
    for bad, fault, cure in (
        (np.isnan(stock.catch), "missing", "Enter it (0 for no catch), or use estimator=sam, which allows gaps. If "
         "the gaps within a year are zeros, as in a saved fit, set stock.zero_gaps=true."),
        (stock.catch < 0.0, "negative", "Correct it."),
    ):  # fmt: skip
        if bad.any():
            years, ages = listing(stock.years[bad.any(axis=1)]), listing(stock.ages[bad.any(axis=0)])
            fleets = [each.name for each in stock.fleets if not (each.catch[bad] >= 0.0).all()]
            where = f"Fleet {', '.join(fleets)}" if fleets else stock.file("cn")
            raise InputError(
                f"{where}: the catch is {fault} in {years} (age {ages}). "
                f"{model} adds up each cohort's catches, so it needs them all. {cure}"
            )
