"""A model for one shape of data. Which values are missing is data too, so it may differ between replicates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.assessment.closures import CLOSED, closed_years
from mse.assessment.series import DataSeries, fleets_of, model_years
from mse.assessment.statistical.keys import StatisticalKeys
from mse.numerics.graph import Expr, Graph, exp, log, log_mean_decay
from mse.numerics.program import Program
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.observation.gear import Gear, Measure

_MEASURES = {"ssb": Measure.SSB, "biomass": Measure.BIOMASS, "fishable_biomass": Measure.FISHABLE_BIOMASS}
_KEPT = 200
_built: dict[tuple[StatisticalKeys, str], Formulation] = {}


@dataclass(frozen=True)
class SearchState:
    """Where a search stands, with a row per replicate."""

    parameters: Floats
    states: Floats
    inverse_hessian: Floats


@dataclass(frozen=True)
class Population:
    """Expressions by year and age."""

    log_n: Expr
    log_f: Expr
    f: Expr
    z: Expr

    def log_seen(self, fleet: DataSeries) -> Expr:
        """Baranov's catch at age, or the numbers alive at the time of a survey."""
        cells = fleet.rows, fleet.columns
        if fleet.number:
            return self.log_n[cells] - fleet.time * self.z[cells]
        return self.log_n[cells] + self.log_f[cells] + log_mean_decay(self.z[cells])


class Formulation(ABC):
    """Parameters and states of later years come last, so a longer model's vectors extend a shorter one's."""

    program: Program

    def __init__(self, settings: StatisticalKeys, stock: Stock) -> None:
        self.biomass_index, self.fleets = settings.biomass_index, fleets_of(stock)
        self.years, self.ages = model_years(stock), len(stock.ages)
        self.names: list[tuple[str, str]] = []  # of each parameter, with its label
        self.places: dict[tuple[str, int], slice] = {}  # of the parameters, by name and fleet

    @classmethod
    def of(cls, settings: StatisticalKeys, stock: Stock) -> Formulation:
        """The model for data of this shape. All chunks meet the same shapes, so a process builds each once."""
        key = settings, repr((stock.first_year, stock.first_age, fleets_of(stock)))
        if key not in _built:
            if len(_built) >= _KEPT:
                del _built[next(iter(_built))]
            _built[key] = cls(settings, stock)
        return _built[key]

    @abstractmethod
    def start(self, stock: Stock) -> tuple[Floats, Floats]:
        """Parameters and states from which to fit one replicate afresh: a row for each start to be tried."""

    @abstractmethod
    def extend(self, last: SearchState, stock: Stock) -> SearchState:
        """A start for this model from the fit of one with fewer years."""

    @abstractmethod
    def natural(self, data: Floats, parameters: Floats, states: Floats) -> tuple[Floats, Floats]:
        """N and F by replicate, year and age, as the model holds them."""

    def estimates(self, data: Floats, parameters: Floats, states: Floats) -> tuple[Floats, Floats]:
        """The same for all other uses. F is exactly 0 in a closed year, or a TAC limit would hold on to its trace."""
        n, f = self.natural(data, parameters, states)
        return n, np.where(self.log_open(data) < 0.0, 0.0, f)

    def tables(self, stock: Stock) -> dict[str, Floats]:
        """What the program reads from the data. Each table ends in two axes."""
        biology = stock.biology.rows(slice(self.years))
        log_open = np.log(CLOSED) * closed_years(stock, self.years)[..., None]
        tables = {"log_open": log_open, "m": biology.natural_mortality}
        if self.biomass_index == "ssb":
            before = np.exp(-biology.m_before_spawning * biology.natural_mortality)
            tables |= {
                "kg_per_fish": before * biology.maturity * biology.stock_weight,
                "early": biology.f_before_spawning,
            }
        elif self.biomass_index:
            weight = biology.stock_weight if self.biomass_index == "biomass" else biology.catch_weight
            tables["kg_per_fish"] = np.nan_to_num(weight, nan=1.0)  # no index is used in a year that lacks weights
        return tables

    def data(self, stock: Stock) -> Floats:
        tables = self.tables(stock).values()
        lead = np.broadcast_shapes(*(table.shape[:-2] for table in tables))
        flat = (np.broadcast_to(table, (*lead, *table.shape[-2:])).reshape(*lead, -1) for table in tables)
        return np.concatenate(list(flat), axis=-1)

    def log_open(self, data: Floats) -> Floats:
        """The log of the factor on each year's F, from rows of `data`."""
        return data[..., : self.years, None]

    def known(self, graph: Graph, stock: Stock) -> dict[str, Expr]:
        return {name: graph.data(table.shape[-2:]) for name, table in self.tables(stock).items()}

    def unknown(self, graph: Graph, name: str, labels: Sequence[str], fleet: int = 0) -> Expr:
        """New parameters, one per label."""
        self.places[name, fleet] = slice(len(self.names), len(self.names) + len(labels))
        self.names += [(name, label) for label in labels]
        return graph.parameters(len(labels))

    def gear(self, fleet: DataSeries, log_q: Floats, log_sd: Floats, correlation_root: Floats | None) -> Gear:
        """The fleet as the operating model observes with it."""
        aged = Measure.NUMBERS_AT_AGE if fleet.number else Measure.CATCH_AT_AGE
        return Gear(
            measure=aged if fleet.aged else _MEASURES[self.biomass_index or "ssb"],
            ages=fleet.columns,
            start=fleet.time,
            end=fleet.time,
            log_q=log_q,
            log_sd=log_sd,
            correlation_root=correlation_root,
        )

    def log_biomass(self, fleet: DataSeries, population: Population, known: dict[str, Expr]) -> Expr:
        """What a survey without ages measures, as one column."""
        log_n, f, z, kg_per_fish = (
            x[fleet.rows] for x in (population.log_n, population.f, population.z, known["kg_per_fish"])
        )
        if self.biomass_index == "fishable_biomass":
            landed = exp(log_n + population.log_f[fleet.rows] - 0.5 * z) * kg_per_fish
            return (log(landed.sum(-1)) - log(f.sum(-1)))[:, None]
        lost = f * known["early"][fleet.rows] if self.biomass_index == "ssb" else fleet.time * z
        return log((exp(log_n - lost) * kg_per_fish).sum(-1))[:, None]
