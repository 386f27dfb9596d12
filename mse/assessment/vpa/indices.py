"""The survey indices that tune a VPA, as one series per survey and age."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.fit import Check
from operating_models import population
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.errors import require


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

    def labels(self, stock: Stock) -> dict[str, list[str] | Ints]:
        return {"fleet": [stock.surveys[k].name for k in self.survey], "age": stock.first_age + self.column}

    def coverage(self, stock: Stock, used: Flags, advice: str) -> Check:
        """Names each survey with ages that the fit had no use for, though they have values."""
        idle = []
        for number, survey in enumerate(stock.surveys):
            fitted = stock.first_age + self.column[used & (self.survey == number)]
            if survey.first_age is None:
                idle += [f"{survey.name} (no ages)"] * bool(survey.index.size)
            elif ages := sorted(set(survey.ages[(survey.index > 0.0).any(axis=0)]) - set(fitted)):
                idle.append(f"{survey.name} (age {spans(ages)})")
        finding = f"Not used: {', '.join(idle)}." if idle else "Every age of every survey is used."
        return Check.of("Indices", not idle, finding, advice)


def spans(numbers: Iterable[int]) -> str:
    """Rising whole numbers as text: 1990-1992, 1995."""
    values = np.array(list(numbers))
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def check_catches(stock: Stock, model: str) -> None:
    """Refuse catches that a VPA, which takes them as exact, cannot work from."""
    require(
        len(stock.ages) >= 3 and len(stock.years) >= 3,
        f"{stock.file('cn')} has {len(stock.ages)} ages and {len(stock.years)} years. {model} needs 3 of each.",
    )
    for bad, fault, cure in (
        (np.isnan(stock.catch), "missing", "Fill it in (0 if none was caught), or use estimator=sam, which allows gaps."),
        (stock.catch < 0.0, "negative", "Correct it."),
    ):  # fmt: skip
        if bad.any():
            years, ages = spans(stock.years[bad.any(axis=1)]), spans(stock.ages[bad.any(axis=0)])
            require(
                False,
                f"{stock.file('cn')}: the catch is {fault} in {years} (age {ages}). "
                f"{model} adds up each cohort's catches, so it needs them all. {cure}",
            )
