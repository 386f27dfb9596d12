"""The indices as SURBA takes them, and the years and ages that they span."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.surba.keys import SurbaKeys
from mse.assessment.vpa.indices import Indices
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.population import total

FEWEST_AGES, FEWEST_YEARS = 3, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Surveys:
    """Tables are by series and year from the stock's first, after the replicate if there are any."""

    indices: Indices
    weights: Floats  # 0 where there is no index
    offsets: Floats  # by series: what to take from a log index, for its catchability and its survey's mean
    rows: slice  # the model's years, among the stock's
    columns: slice  # its ages
    reference: int  # among its own ages

    @classmethod
    def of(cls, stock: Stock, surba: SurbaKeys, like: Surveys | None = None) -> Surveys:
        """`like` fixes the first year and the ages, and the model then runs at least to the last catch."""
        indices = Indices.of(stock, len(stock.ages) - 1, len(stock.years) + 1)
        indices = replace(indices, start=indices.start + 0.5 * indices.span, span=0.0 * indices.span)
        weights = indices.weights(stock, surba.weights) * indices.present
        *replicates, _, _ = range(weights.ndim)
        used = np.asarray(weights.any(axis=tuple(replicates)))
        require(
            used.any(),
            f"{stock.file('survey')}: SURBA needs indices at ages {stock.first_age} to {stock.last_age - 1}, the "
            "stock's without the plus group. Add a survey at age.",
        )
        years, ages = np.flatnonzero(used.any(axis=0)), indices.column[used.any(axis=1)]
        rows, columns = slice(int(years[0]), int(years[-1]) + 1), slice(int(ages.min()), int(ages.max()) + 1)
        if like is not None:
            rows, columns = slice(like.rows.start, len(stock.years) + int(rows.stop > len(stock.years))), like.columns
        offsets = np.zeros(weights.shape[:-1])
        for name, age, q in surba.catchability:
            offsets[..., indices.named(stock, name) & (stock.first_age + indices.column == age)] = np.log(q)
        for number in np.unique(indices.survey):
            own = indices.survey == number
            values = np.nan_to_num(np.exp(indices.logs[..., own, :]))
            mean = total(total(values)) / np.maximum(np.count_nonzero(values, axis=(-1, -2)), 1)
            offsets[..., own] += np.log(np.where(mean > 0.0, mean, 1.0))[..., None]
        middle = (columns.stop - columns.start - 1) // 2
        reference = middle if surba.reference_age is None else surba.reference_age - stock.first_age - columns.start
        return cls(indices=indices, weights=weights, offsets=offsets, rows=rows, columns=columns, reference=reference)

    @property
    def shape(self) -> tuple[int, int]:
        """The model's years and ages."""
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    def z_columns(self, stock: Stock) -> slice:
        """The ages of mean F that the model has, among its own."""
        own, wanted = self.columns, stock.fbar_columns
        return slice(max(wanted.start, own.start) - own.start, min(wanted.stop, own.stop) - own.start)

    def check(self, stock: Stock) -> None:
        (years, ages), first = self.shape, stock.first_age + self.columns.start
        require(
            years >= FEWEST_YEARS and ages >= FEWEST_AGES and np.count_nonzero(self.weights) > 2 * (years + ages),
            f"{stock.file('survey')}: {np.count_nonzero(self.weights)} indices over {years} years and {ages} ages are "
            f"too few for SURBA. It needs {FEWEST_YEARS} years, {FEWEST_AGES} ages below the plus group, and more "
            "indices than parameters. Add a survey, or use another estimator.",
        )
        require(
            0 <= self.reference < ages - 1,
            f"estimator.reference_age is {first + self.reference}, but the surveys show the mortality of ages {first} "
            f"to {first + ages - 2}. Choose one of those.",
        )
        require(
            self.z_columns(stock).start < self.z_columns(stock).stop,
            f"SURBA's mean Z is over the ages of stock.fbar, {list(stock.fbar or ())}, but the surveys have ages "
            f"{first} to {first + ages - 1}. Change stock.fbar.",
        )
        require(
            self.relative_weight(stock).any(axis=-1).all(),
            f"{stock.file('mo')}: in some years no fish is mature at the surveys' ages, {first} to {first + ages - 1}. "
            "SURBA cannot follow the SSB: add a survey of older fish.",
        )

    def relative_weight(self, stock: Stock, *, mature: bool = True) -> Floats:
        """Biomass per fish in the model's years and ages. A year after the biology's last takes that one's."""
        biology = stock.biology
        table = biology.stock_weight * (biology.maturity if mature else 1.0)
        rows = np.minimum(np.arange(self.rows.start, self.rows.stop), len(biology) - 1)
        weight: Floats = table[..., rows, self.columns]
        return np.where(np.isnan(weight), table[..., [len(stock.years) - 1], self.columns], weight)
