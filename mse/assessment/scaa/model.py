"""The objective of the statistical catch-at-age model. It has parameters alone, and no states."""

import math
from dataclasses import replace

import numpy as np

from mse.assessment.scaa.keys import ScaaKeys, fish_weights
from mse.assessment.series import DataSeries
from mse.assessment.statistical.formulation import Formulation, Population, SearchState
from mse.numerics import laplace, optimum
from mse.numerics.graph import Expr, Graph, concatenate, exp, log, ramp, square
from mse.numerics.sparsity import compile_graph
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Stock

F_STEP_SD = 0.3  # ties log F to its neighbour's in a year without a catch
STARTING_F = (0.1, 0.4)


def _penalty(residual: Expr, sd: float | None) -> Expr:
    return residual.graph.lift(0.0) if sd is None else square(residual).sum() * (0.5 / sd**2)


def observations(stock: Stock, fleet: DataSeries) -> dict[str, Floats]:
    """A fleet's totals and proportions, over the ages that each year has. A year with no fish is gated out."""
    values, weights = fleet.values(stock), np.nan_to_num(fish_weights(stock, fleet))
    known = np.nan_to_num(values)
    weighed, counted = (population.total(table)[..., None] for table in (known * weights, known))
    gate = weighed > 0.0
    used = np.where(gate, ~np.isnan(values), 1.0)
    return {
        "gate": gate.astype(float),
        "used": used,
        "weight": np.where(gate, used * weights, 1.0),
        "log_total": np.log(np.where(gate, weighed, 1.0)),
        "share": gate * known / np.where(gate, counted, 1.0),
    }


class ScaaModel(Formulation):
    """The last parameters are a pair for each year: log recruits and log F."""

    def __init__(self, settings: ScaaKeys, stock: Stock) -> None:
        self.settings = settings
        super().__init__(settings, stock)
        graph, years = Graph(), stock.first_year + np.arange(self.years)
        known, self.active = self.known(graph, stock), [fleet for fleet in self.fleets if fleet.length]
        terms: list[Expr] = []
        log_q = {fleet.number: self._catchability(graph, stock, fleet, terms) for fleet in self.fleets[1:]}
        log_selectivity = self._fishery(graph, stock, terms)
        mean = self.unknown(graph, "log_mean_recruits", [""])
        log_r0 = None if settings.steepness is None else self.unknown(graph, "log_r0", [""])
        first = self.unknown(graph, "log_first_numbers", [f"age {age}" for age in stock.ages[1:]])
        self.first_yearly = len(self.names)
        self.names += [(name, str(year)) for year in years for name in ("log_recruits", "log_f")]
        yearly = graph.parameters((self.years, 2))

        log_f = (yearly[:, 1:] + log_selectivity + known["log_open"]).node()
        f = exp(log_f)
        z = (f + known["m"]).node()
        stock_at = Population(_cohorts(yearly[:, 0], first, z), log_f, f, z)
        terms.append(_penalty(self._deviations(stock, stock_at, known, mean, log_r0), settings.recruitment_sd))
        terms.append(_penalty((yearly[1:, 1:] - yearly[:-1, 1:]) * known["tied"], F_STEP_SD))

        reports = {"log_n": stock_at.log_n, "log_f": log_f} | {f"log_q {k}": value for k, value in log_q.items()}
        for fleet in self.active:
            seen = stock_at.log_seen(fleet) if fleet.aged else self.log_biomass(fleet, stock_at, known)
            predicted = reports[f"seen {fleet.number}"] = (seen + log_q.get(fleet.number, 0.0)).node()
            reports[f"residual {fleet.number}"] = self._observe(fleet, predicted, known, terms)
        self.shapes = {name: each.shape for name, each in reports.items()}
        report = concatenate([each.reshape(math.prod(each.shape)) for each in reports.values()])
        self.program = compile_graph(sum(terms, graph.lift(0.0)), report=report)

    def tables(self, stock: Stock) -> dict[str, Floats]:
        tables, biology = super().tables(stock), stock.biology.rows(slice(self.years))
        for fleet in self.fleets:
            own = observations(stock, fleet)
            share = own["share"]
            if self.settings.composition == "robust":
                own["precision"] = 1.0 / (share * (1.0 - share) + 0.1 / fleet.width)
            else:
                own["entropy"] = population.total(share * np.log(np.where(share > 0.0, share, 1.0)))[..., None]
            tables |= {f"{name} {fleet.number}": table for name, table in own.items() if fleet.length}
        caught = np.zeros(tables["log_open"].shape, bool)
        caught[..., : len(stock.years), :] = tables["gate 0"] > 0.0
        begun = np.logical_or.accumulate(caught, axis=-2)
        tables["tied"] = (~caught[..., 1:, :] | ~begun[..., :-1, :]).astype(float)
        if self.settings.steepness is not None:
            m = biology.natural_mortality
            spawning = np.exp(-biology.m_before_spawning * m) * biology.maturity * biology.stock_weight
            alive = population.survivorship(m[..., :1, :])
            unfished = population.total(alive * spawning[..., :1, :])[..., None]
            tables |= {"spawning": spawning / unfished, "f_before_spawning": biology.f_before_spawning}
        return tables

    def reported(self, flat: Floats) -> dict[str, Floats]:
        """The program's report by name, from the last axis."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(flat, ends[:-1], axis=-1), strict=True)
        return {name: part.reshape(*flat.shape[:-1], *shape) for (name, shape), part in parts}

    def report(self, data: Floats, parameters: Floats) -> dict[str, Floats]:
        return self.reported(laplace.evaluate(self.program, data, parameters, np.zeros(0)).fetched)

    def natural(self, data: Floats, parameters: Floats, states: Floats) -> tuple[Floats, Floats]:
        report = self.report(data, parameters)
        return np.exp(report["log_n"]), np.exp(report["log_f"])

    def start(self, stock: Stock) -> tuple[Floats, Floats]:
        """A steady stock at each of two levels of F, of the size that gives the mean catch."""
        data, no_states = self.data(stock), np.zeros((len(STARTING_F), 0))
        if self.settings.composition == "robust":  # far from the data it has no slope, so the multinomial goes first
            plain = ScaaModel.of(replace(self.settings, composition="multinomial"), stock)
            return optimum.descend(
                plain.program, plain.data(stock), *plain.start(stock), 0.01, None
            ).parameters, no_states
        rows, f = np.zeros((len(STARTING_F), len(self.names))), np.array(STARTING_F)[:, None]
        rows[:, self.first_yearly + 1 :: 2] = np.log(f)
        rows[:, self.places["log_first_numbers", 0]] = -np.cumsum(f + stock.biology.natural_mortality[0, :-1], axis=1)
        if self.settings.selectivity == "half_normal":
            rows[:, self.places["full_age", 0]] = stock.first_age + self.ages / 3.0
            rows[:, self.places["log_width", 0]] = 2.0 * np.log(self.ages / 4.0)
        sizes = np.isin(
            [name for name, _ in self.names], ("log_mean_recruits", "log_r0", "log_first_numbers", "log_recruits")
        )
        for fleet in self.active:
            gates = observations(stock, fleet)["gate"].sum()
            shift = self.report(data, rows)[f"residual {fleet.number}"].sum(axis=1) / max(gates, 1.0)
            rows[:, self.places["log_q", fleet.number] if fleet.number else sizes] += shift
        return rows, no_states

    def extend(self, last: SearchState, stock: Stock) -> SearchState:
        """A new year has the mean recruits and last year's F, whose error it shares. Then F is put to the catch."""
        count, old = last.parameters.shape
        new = np.arange(old, len(self.names))
        source = np.append(np.arange(old), np.full(len(new), old - 1))
        parameters, inverse = last.parameters[:, source], last.inverse_hessian[:, source[:, None], source]
        recruits = last.parameters[:, self.first_yearly :: 2]
        parameters[:, new[::2]] = (population.total(recruits) / recruits.shape[1])[:, None]
        inverse[:, new[::2]] = inverse[:, :, new[::2]] = 0.0
        inverse[:, new, new] += np.resize([0.2, self.settings.catch_sd**2], len(new))
        if len(new):
            residual = self.report(self.data(stock), parameters)["residual 0"][:, -1]
            parameters[:, self.first_yearly + 2 * len(stock.years) - 1 :: 2] += np.clip(
                np.nan_to_num(residual), -5.0, 2.0
            )
        return SearchState(parameters, np.zeros((count, 0)), inverse)

    def _free(self, graph: Graph, stock: Stock, fleet: DataSeries, labels: list[str], terms: list[Expr]) -> Expr:
        """Log selectivity by block and age, 0 at the flat ages."""
        flat, ages = self.settings.flat_column(stock, fleet), stock.ages[fleet.columns]
        names = [f"{label}, age {age}" for label in labels for age in ages[:flat]]
        young = self.unknown(graph, "log_selectivity", names, fleet.number).reshape(len(labels), flat)
        pattern = concatenate([young, graph.lift(np.zeros((len(labels), fleet.width - flat)))], axis=1)
        falls = pattern[:, :-1] - pattern[:, 1:]
        if flat:
            terms.append(_penalty(ramp(falls), self.settings.decline_sd))
        if flat and fleet.width > 2:
            terms.append(_penalty(falls[:, 1:] - falls[:, :-1], self.settings.curvature_sd))
        return pattern

    def _catchability(self, graph: Graph, stock: Stock, fleet: DataSeries, terms: list[Expr]) -> Expr:
        log_q = self.unknown(graph, "log_q", [fleet.name], fleet.number)
        if (median := self.settings.of_survey("q_median", fleet)) is not None:
            terms.append(_penalty(log_q - math.log(median), self.settings.of_survey("q_sd", fleet)))
        if not fleet.length:
            return log_q.broadcast((fleet.width,))
        return log_q + self._free(graph, stock, fleet, [fleet.name], terms)[0]

    def _fishery(self, graph: Graph, stock: Stock, terms: list[Expr]) -> Expr:
        """Log selectivity by year and age."""
        starts = [stock.first_year, *self.settings.blocks]
        labels = [f"catch from {year}" for year in starts]
        if self.settings.selectivity == "free":
            pattern = self._free(graph, stock, self.fleets[0], labels, terms)
            pattern = (pattern - pattern.sum(-1)[:, None] / self.ages).node()
        else:
            full, log_width = self.unknown(graph, "full_age", labels), self.unknown(graph, "log_width", labels)
            pattern = (-square(ramp(full[:, None] - stock.ages)) * exp(-log_width)[:, None]).node()
        if len(starts) > 1:
            terms.append(_penalty(pattern[1:] - pattern[:-1], self.settings.change_sd))
        return pattern[np.searchsorted(starts, stock.first_year + np.arange(self.years), side="right") - 1]

    def _deviations(
        self, stock: Stock, at: Population, known: dict[str, Expr], mean: Expr, log_r0: Expr | None
    ) -> Expr:
        """Of each year class's log recruits. Those of the first year's ages follow from that year's Z."""
        lost = (at.z[0][None, :] * np.tri(self.ages, k=-1)).sum(-1)
        plus = log(1.0 - exp(-at.z[0, -1:])) * (np.arange(self.ages) == self.ages - 1)
        older, recruits = (at.log_n[0] + lost + plus - mean)[1:], at.log_n[:, 0]
        h, lag = self.settings.steepness, min(stock.first_age, self.years)
        if h is None or log_r0 is None or lag == self.years:
            return concatenate([older, recruits - mean])
        spawners = exp(at.log_n - at.f * known["f_before_spawning"]) * known["spawning"]
        log_b = (log(spawners.sum(-1)) - log_r0)[: self.years - lag]
        curve = log_r0 + math.log(4.0 * h) + log_b - log(1.0 - h + (5.0 * h - 1.0) * exp(log_b))
        return concatenate([older, recruits[:lag] - mean, recruits[lag:] - curve])

    def _observe(self, fleet: DataSeries, predicted: Expr, known: dict[str, Expr], terms: list[Expr]) -> Expr:
        """Add the terms of a fleet's totals and proportions. Returns the residuals of its log totals."""
        own = {name.split()[0]: table for name, table in known.items() if name.endswith(f" {fleet.number}")}
        (sd, size), numbers, gate = self.settings.errors(fleet), exp(predicted), own["gate"]
        residual = ((own["log_total"] - log((numbers * own["weight"]).sum(-1))[:, None]) * gate).node()
        terms.append(_penalty(residual, sd))
        if fleet.width > 1:
            log_sum = log((numbers * own["used"]).sum(-1))[:, None]
            if self.settings.composition == "robust":
                misfit = square(own["share"] - exp(predicted - log_sum)) * own["precision"]
                terms.append(-(log((exp(-0.5 * size * misfit) + 0.01) / 1.01) * (own["used"] * gate)).sum())
            else:
                terms.append(size * ((log_sum * gate + own["entropy"]).sum() - (predicted * own["share"]).sum()))
        return residual


def _cohorts(recruits: Expr, first: Expr, z: Expr) -> Expr:
    """Log numbers by year and age, with a plus group."""
    rows = [concatenate([recruits[:1], first])]
    for year in range(1, z.shape[0]):
        alive = rows[-1] - z[year - 1]
        rows.append(concatenate([recruits[year : year + 1], alive[:-2].node(), log(exp(alive[-2:]).sum(-1))[None]]))
    return concatenate([row[None] for row in rows])
