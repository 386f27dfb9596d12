"""TSA's joint density of states and observations. The Laplace core integrates the states out."""

from dataclasses import replace

import numpy as np

from mse.assessment.series import DataSeries
from mse.assessment.statistical.formulation import Formulation, Population, SearchState
from mse.assessment.tsa.keys import TsaKeys
from mse.assessment.tsa.shapes import age_shapes, error_shapes
from mse.numerics import optimum
from mse.numerics.graph import Expr, Graph, concatenate, exp, log, log_sum_exp, normal, square, tanh
from mse.numerics.sparsity import compile_graph
from operating_models import population
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock

LEAST_SD = 0.005
"""A standard deviation is hypot(LEAST_SD, its parameter), so one that the data do not want has a plain minimum."""
WIDE = 10.0  # the standard deviation of the first year's states
SHAPE_SD = 2.0  # of the prior on a correlation and on the errors' shape, which mean nothing once the errors vanish
LOOSE = 0.1  # the survival_sd of a first fit, whose states are easier to find
REVIVED = 0.02  # the least standard deviation that a refit starts from, since at 0 the objective has no slope in it
_STARTS = {"sd_recruits": 0.7, "sd_survival": 0.15, "sd_error": 0.25, "correlation": 0.2}


def _log_sd(parameter: Expr) -> Expr:
    return 0.5 * log(square(parameter) + LEAST_SD**2)


class TsaModel(Formulation):
    """Each year's states are its transitory effects, its random walks, then log F and log N age by age."""

    def __init__(self, settings: TsaKeys, stock: Stock) -> None:
        self.settings = settings
        super().__init__(settings, stock)
        self.shapes = [age_shapes(fleet.width, settings.flat_column(stock, fleet)) for fleet in self.fleets]
        self.walking = self._rows(settings.permanent, 0)
        self.passing = [
            self._rows(settings.survey_transitory if k else settings.transitory, k) for k in range(len(self.fleets))
        ]
        for fleet in self.fleets[1:]:
            if fleet.width == 1:  # a year effect is then the error itself
                self.passing[fleet.number] = np.arange(0)
        cuts = np.cumsum([0, *map(len, self.passing), len(self.walking)])
        self.first_walk, self.first_f, self.per_year = int(cuts[-2]), int(cuts[-1]), int(cuts[-1]) + 2 * self.ages

        graph = Graph()
        known = self.known(graph, stock)
        states = graph.states(np.repeat(np.arange(self.years)[:, None], self.per_year, axis=1))
        effects = [states[:, begin:end] for begin, end in zip(cuts[:-1], cuts[1:], strict=True)]
        log_f, log_n = states[:, self.first_f :: 2], states[:, self.first_f + 1 :: 2]
        f = exp(log_f + known["log_open"])
        at = Population(log_n, log_f + known["log_open"], f, f + known["m"])
        terms = [normal(states[:, : self.first_walk], 0.0)] if self.first_walk else []
        terms += self._fishing(graph, log_f, effects[-1], effects[0]) + self._survival(graph, at)
        for fleet in self.fleets:
            if fleet.length:
                terms += self._observe(graph, stock, fleet, at, known, effects[fleet.number])
        self.program = compile_graph(
            sum((term.sum() for term in terms), graph.lift(0.0)), together=states[:, self.first_f :]
        )
        self.deviations = np.array([name.startswith("sd_") for name, _ in self.names])

    def tables(self, stock: Stock) -> dict[str, Floats]:
        tables = super().tables(stock)
        for fleet in self.fleets:
            if fleet.length:
                seen = fleet.values(stock) > 0.0
                tables[f"seen {fleet.number}"] = seen.astype(float)
                tables[f"log {fleet.number}"] = np.log(np.where(seen, fleet.values(stock), 1.0))
        return tables

    def by_year(self, states: Floats) -> Floats:
        return states.reshape(*states.shape[:-1], -1, self.per_year)

    def natural(self, data: Floats, parameters: Floats, states: Floats) -> tuple[Floats, Floats]:
        table = self.by_year(states)
        log_open = self.log_open(data)[..., : table.shape[-2], :]
        return np.exp(table[..., self.first_f + 1 :: 2]), np.exp(table[..., self.first_f :: 2] + log_open)

    def start(self, stock: Stock) -> tuple[Floats, Floats]:
        if self.settings.survival_sd is None or self.settings.survival_sd >= LOOSE:
            return self._steady(stock)
        loose = TsaModel.of(replace(self.settings, survival_sd=LOOSE), stock)
        end = optimum.descend(loose.program, loose.data(stock), *loose.start(stock), 0.01, None)
        return self._revived(end.parameters), end.states

    def extend(self, last: SearchState, stock: Stock) -> SearchState:
        """A new year has no transitory effects, last year's F and recruits, and the survivors."""
        table, data = self.by_year(last.states), self.data(stock)
        while (row := table.shape[1]) < self.years:
            n, f = (each[:, -1] for each in self.natural(data, last.parameters, table.reshape(len(table), -1)))
            z, new = f + stock.biology.natural_mortality[..., row - 1, :], table[:, -1].copy()
            new[:, : self.first_walk] = 0.0
            new[:, self.first_f + 1 :: 2] = np.log(population.survivors(n, z, n[:, 0], self.settings.plus_group))
            table = np.concatenate([table, new[:, None]], axis=1)
        grown = table.size > last.states.size
        parameters = self._revived(last.parameters) if grown else last.parameters
        return SearchState(parameters, table.reshape(len(table), -1), last.inverse_hessian)

    def _revived(self, parameters: Floats) -> Floats:
        return np.where(self.deviations & (np.abs(parameters) < REVIVED), np.copysign(REVIVED, parameters), parameters)

    def _steady(self, stock: Stock) -> tuple[Floats, Floats]:
        """A stock in equilibrium at an F of 0.3 on the older ages, with the selectivity that gives the mean catches."""
        m = stock.biology.natural_mortality[: self.years].mean(axis=0)
        seen = stock.catch > 0.0
        usual = np.log(np.where(seen, stock.catch, 1.0)).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        log_n = np.full(self.ages, usual[-1] - np.log(population.catch_numbers(np.ones(1), np.full(1, 0.3), m[-1:])))
        if self.settings.plus_group:
            log_n[:-1] += np.log(-np.expm1(-0.3 - m[-1]))
        for age in range(self.ages - 2, -1, -1):  # Pope's approximation
            later = log_n[age] if age == self.ages - 2 else log_n[age + 1]
            log_n[age] = np.logaddexp(later + m[age], usual[age] + 0.5 * m[age])
        log_f = np.minimum(usual - log_n + 0.5 * m + 0.15, 0.0)

        vector = np.array([_STARTS.get(name, 0.15 * name.startswith("sd_")) for name, _ in self.names])
        levels = np.linalg.lstsq(self.shapes[0].T, log_f)[0]
        vector[self.places["log_f", 0]] = np.delete(levels, self.walking)
        vector[self.places["log_mean_recruits", 0]] = log_n[0]
        for fleet in self.fleets[1:]:
            values = fleet.values(stock)
            if (values > 0.0).any():
                size = log_n[fleet.columns] if fleet.aged else np.logaddexp.reduce(log_n)
                gaps = np.ma.log(np.nan_to_num(values)).mean(axis=0) - size
                gaps = gaps.filled(gaps.mean())
                vector[self.places["log_q", fleet.number]] = np.linalg.lstsq(self.shapes[fleet.number].T, gaps)[0]
        year = np.concatenate([np.zeros(self.first_walk), levels[self.walking], np.c_[log_f, log_n].ravel()])
        return vector[None], np.tile(year, (1, self.years))

    def _rows(self, numbers: tuple[int, ...], fleet: int) -> Ints:
        return np.array([number - 1 for number in numbers if number <= len(self.shapes[fleet])], np.int64)

    def _transitory(self, graph: Graph, fleet: DataSeries, effects: Expr) -> Expr | float:
        """By year and age. The states are standard normal, and the parameters scale them."""
        rows, owner = self.passing[fleet.number], fleet.name if fleet.number else "log F"
        sd = self.unknown(graph, "sd_transitory", [f"{owner}, shape {row + 1}" for row in rows], fleet.number)
        return ((effects * sd)[:, None, :] * self.shapes[fleet.number][rows].T).sum(-1) if len(rows) else 0.0

    def _fishing(self, graph: Graph, log_f: Expr, walks: Expr, effects: Expr) -> list[Expr]:
        shapes, terms = self.shapes[0], []
        still = np.delete(np.arange(len(shapes)), self.walking)
        levels = self.unknown(graph, "log_f", [f"shape {row + 1}" for row in still])
        noise = log_f - self._transitory(graph, self.fleets[0], effects)
        step_sd = self.unknown(graph, "sd_permanent", [f"log F, shape {row + 1}" for row in self.walking])
        if len(still):
            noise -= (levels * shapes[still].T).sum(-1)
        if len(self.walking):
            noise -= (walks[:, None, :] * shapes[self.walking].T).sum(-1)
            terms += [normal(walks[0], np.log(WIDE)), normal(walks[1:] - walks[:-1], _log_sd(step_sd))]
        return [*terms, normal(noise, _log_sd(self.unknown(graph, "sd_f", ["log F, each age"])))]

    def _survival(self, graph: Graph, at: Population) -> list[Expr]:
        mean, sd = self.unknown(graph, "log_mean_recruits", [""]), self.unknown(graph, "sd_recruits", [""])
        fixed = self.settings.survival_sd
        log_sd = _log_sd(self.unknown(graph, "sd_survival", [""])) if fixed is None else np.log(fixed)
        alive = (at.log_n - at.z)[:-1]
        oldest = log_sum_exp(alive[:, -2:]) if self.settings.plus_group else alive[:, -2]
        return [
            normal(at.log_n[:, 0] - mean, _log_sd(sd)),
            normal(at.log_n[0, 1:] - mean, np.log(WIDE)),
            normal(at.log_n[1:, 1:] - concatenate([alive[:, :-2], oldest[:, None]], axis=1), log_sd),
        ]

    def _observe(
        self, graph: Graph, stock: Stock, fleet: DataSeries, at: Population, known: dict[str, Expr], effects: Expr
    ) -> list[Expr]:
        """Errors are AR(1) over age. The chain starts anew after a missing value."""
        k, seen = fleet.number, known[f"seen {fleet.number}"]
        predicted = at.log_seen(fleet) if fleet.aged else self.log_biomass(fleet, at, known)
        if k:
            labels = [f"{fleet.name}, shape {row + 1}" for row in range(len(self.shapes[k]))]
            predicted += (self.unknown(graph, "log_q", labels, k) * self.shapes[k].T).sum(-1).node()
            predicted += self._transitory(graph, fleet, effects[fleet.rows])
            if self.settings.q_trend:
                predicted += self.unknown(graph, "q_trend", [fleet.name], k) * np.arange(fleet.length)[:, None]
        sd, residual = self.unknown(graph, "sd_error", [fleet.name], k), (known[f"log {k}"] - predicted).node()
        if fleet.width == 1:
            return [normal(residual, _log_sd(sd)) * seen]
        shapes = error_shapes(fleet.width)
        bend = self.unknown(graph, "error_shape", [f"{fleet.name}, {x}" for x in ("slope", "bend")[: len(shapes)]], k)
        link = self.unknown(graph, "correlation", [fleet.name], k)
        log_sd = _log_sd(sd * exp((bend * shapes.T).sum(-1))).node()
        z, rho = residual * exp(-log_sd), tanh(link) * (seen[:, 1:] * seen[:, :-1])
        return [
            log_sd * seen,
            normal(z[:, :1], 0.0) * seen[:, :1],
            normal(z[:, 1:] - z[:, :-1] * rho, 0.5 * log(1.0 - square(tanh(link))) * (seen[:, 1:] * seen[:, :-1]))
            * seen[:, 1:],
            square(concatenate([bend, link])) * (0.5 / SHAPE_SD**2),
        ]
