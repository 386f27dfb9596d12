"""What a SAM fit says of its fields of biology, its spawning components and its tags."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.fitted import frame
from mse.assessment.sam import components, fields, tags
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import FieldKeys, fields_of
from mse.assessment.sam.model import Blocks, SamModel
from mse.assessment.series import model_years
from mse.numerics.optimum import Optimum
from operating_models.arrays import Floats, Ints
from operating_models.components import Components, shares_of
from operating_models.data import Biology, Stock
from operating_models.data.measured import with_rows
from operating_models.fields import Field, natural
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

CAPTIONS = {
    "biology": "The modelled biology: what was measured, and the estimate with its 95% interval",
    "components": "Each spawning component's share of the SSB",
    "recaptures": "Recaptures by year and age of release, observed and fitted",
}


@dataclass(frozen=True, eq=False)
class FurtherFit:
    """All is empty for a model that has none of them."""

    stock: Stock
    config: SamConfig
    model: SamModel
    optimum: Optimum
    parts: dict[str, slice]
    vector: Floats  # all the parameters

    @cached_property
    def fields(self) -> list[FieldKeys]:
        return fields_of(self.config)

    @cached_property
    def _blocks(self) -> Blocks:
        return self.model.unpack(self.optimum.states)

    def _theta(self, vectors: Floats) -> dict[str, Floats]:
        return {name: vectors[..., part] for name, part in self.parts.items()}

    def places(self) -> Ints:
        """By year of the model: where its N and F lie among the states, and then its fields."""
        places = self.model.places
        return np.hstack([places, *(self.model.blocks[each.states][: len(places)] for each in self.fields)])

    def biology(self, states: Floats) -> Biology:
        """The stock's, with the fields that those states hold."""
        return replace(self.stock.biology, **fields.estimates(self.config, self.model.unpack(states)))

    def true_fields(self, vectors: Floats, states: Floats) -> tuple[Field, ...]:
        """For the operating model, from parameters and states by replicate."""
        theta, places = self._theta(vectors), self.model.blocks
        return tuple(
            fields.going_on(each, theta, states[:, places[each.states][: each.years(self.stock)]])
            for each in self.fields
        )

    def true_components(self, vectors: Floats, states: Floats) -> Components | None:
        """Likewise."""
        spawners = components.Spawners.of(self.stock, self.config)
        if not spawners.numbers:
            return None
        years, names = model_years(self.stock), tuple(self.config.series(self.stock)[k].name for k in spawners.numbers)
        places = self.model.blocks.get(components.STATES, np.zeros((years, 0), np.int64))[spawners.rows(years)]
        return Components(surveys=names, log_ratios=states[:, places], step_root=spawners.root(self._theta(vectors)))

    def forecast_errors(self, streams: Streams) -> dict[str, Floats]:
        """Draws of each field about its estimate, from the model's last year on. As in R, no parameter is drawn."""
        if not self.fields:
            return {}
        at, last = self.optimum, model_years(self.stock) - 1
        normals = streams.normal("fields", len(at.parameters) + len(at.states))
        errors = at.draw(normals, np.zeros(len(at.parameters), bool))[1] - at.states
        return {each.table: errors[:, self.model.blocks[each.states][last:]] for each in self.fields}

    @cached_property
    def recaptures(self) -> tags.Recaptures | None:
        if not self.stock.tags:
            return None
        theta, n = self._theta(self.vector), np.exp(self._blocks["logN"])
        return tags.Recaptures.of(self.stock, self.stock.tags, n, theta[tags.SURVIVAL], theta[tags.DISPERSION])

    def simulated(self, stock: Stock, streams: Streams) -> Stock:
        """Simulated catches and surveys, with new measurements of the fields and new recaptures."""
        tables = {}
        for keys, field in zip(
            self.fields, self.true_fields(self.vector[None], self.optimum.states[None]), strict=True
        ):
            real = keys.measured(self.stock)
            chances = streams.uniform(f"self-test {keys.table}", *real.shape)
            tables[keys.table] = np.where(
                np.isnan(real), np.nan, field.measure(natural(keys.table, field.states), chances)
            )
        stock = stock.as_measured().with_measurements(tables)
        return replace(stock, tags=self.recaptures.simulated(streams)) if self.recaptures else stock

    def tables(self, interval: float) -> dict[str, pd.DataFrame]:
        """By the names in `CAPTIONS`. `interval` is in standard deviations either way."""
        import pandas as pd

        found = {}
        if self.fields:
            found["biology"] = pd.concat([self._table(each, interval) for each in self.fields], ignore_index=True)
        if spawners := self.true_components(self.vector[None], self.optimum.states[None]):
            shares = shares_of(spawners.log_ratios[0])
            rows, columns = np.indices(shares.shape).reshape(2, -1)
            table = {"component": np.array(spawners.surveys)[columns], "year": self.stock.first_year + rows}
            first = min(each.first_year for each in self.stock.surveys if each.name in spawners.surveys)
            found["components"] = frame(table | {"share": shares.ravel()})[table["year"] >= first].reset_index(
                drop=True
            )
        return found | ({"recaptures": self.recaptures.table()} if self.recaptures else {})

    def _table(self, field: FieldKeys, interval: float) -> pd.DataFrame:
        values, (rows, columns) = self._blocks[field.states], np.indices(self._blocks[field.states].shape)
        reach = interval * np.sqrt(np.einsum("yii->yi", self.optimum.wide_covariance(self.model.blocks[field.states])))
        table: dict[str, Any] = {
            "year": self.stock.first_year + rows,
            "age": self.stock.first_age + columns,
            "measured": with_rows(field.measured(self.stock), len(values)),
            "estimate": natural(field.table, values),
            "low": natural(field.table, values - reach),
            "high": natural(field.table, values + reach),
        }
        return frame({"table": field.table} | {name: np.ravel(each) for name, each in table.items()})
