"""SPiCT's joint density, for the Laplace approximation. The states are log B and log F at each node, in turn.

With seasons, that F is the yearly level, which the seasonal factors multiply.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mse.data_limited.spict import seasons
from mse.data_limited.spict.keys import SpictKeys
from mse.data_limited.spict.observations import Observations
from mse.data_limited.spict.production import log_r, noise_losses
from mse.numerics.graph import Expr, Graph, exp, log, log_sum_exp, normal, ramp, stack
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.population import total

USUAL = {"n": 2.0, "alpha": 1.0, "beta": 1.0}  # the medians of the default priors, whose sd is 2
STABILISERS = {"b0_k": math.exp(-0.2234), "f": math.exp(-0.2234), "sigma_e": 0.4}  # the same, with sd 10
FIRST_SIGMA = math.log(0.2)
PINNED = 1e-3  # the sd of the prior that stands for a fixed first biomass


class SpictModel:
    """The model for one layout of observations. Its data are their logs, then a weight of 1 or 0 for each."""

    def __init__(self, seen: Observations, settings: SpictKeys, *, by_year: bool = False) -> None:
        """With `by_year`, the covariance of each calendar year's states can be asked for."""
        self.seen, self.settings, self.steps = seen, settings, settings.steps_per_year
        scaled = seen.time * self.steps
        period = seen.duration > 0.0
        near = 0.011 * self.steps  # a time such as 0.33 stands for a third
        first = np.ceil(scaled - np.where(period, min(near, 0.2), 0.5)).astype(np.int64)
        end = np.ceil(scaled + seen.duration * self.steps - min(near, 0.2)).astype(np.int64)
        self.first, self.count = first - first.min(), np.maximum(np.where(period, end - first, 1), 1)
        self.last = int((self.first + self.count).max()) - 1
        nodes = max(self.last + 1, seen.next_year * self.steps - first.min()) if by_year else self.last + 1
        self.time = (first.min() + np.arange(nodes)) / self.steps
        self.step_of_year = (first.min() + np.arange(nodes)) % self.steps
        self._lay_out_parameters()

        graph = Graph()
        theta, size = graph.parameters(len(self.free)), len(seen.time)
        values, weights = graph.data(size), graph.data(size)
        states = graph.states(np.repeat(self.time[:, None], 2, axis=1))
        logs = dict(
            zip(
                self.names, ((theta * row).sum() + c for row, c in zip(self.map, self.offset, strict=True)), strict=True
            )
        )
        b, f = states[:, 0], states[:, 1]
        fishing, first_f = self._seasonal(logs, f)
        joint = self._dynamics(logs, b, f, fishing)
        for rows, predicted, log_sd in self._predictions(logs, b, fishing):
            joint += (normal(values[rows] - predicted, log_sd + np.log(seen.sd_factor[rows])) * weights[rows]).sum()
        for value, median, sd in self._priors(logs, b, f, first_f):
            joint += normal(value - math.log(median), math.log(sd))
        self.program = compile_graph(joint, together=states.reshape(2 * nodes)[self.year_states()] if by_year else None)

    def _lay_out_parameters(self) -> None:
        """The logs of all parameters are `map` times the free ones, plus `offset`."""
        count, fixed = len(self.seen.indices), self.settings.fixed
        self.suffixes = [""] if count == 1 else [f"_{number + 1}" for number in range(count)]
        effort = "effort" in self.seen.names
        self.names = ["m", "K", *(f"q{s}" for s in self.suffixes), *["q_effort"] * effort, "n", "sigma_b", "sigma_f"]
        self.names += [*(f"sigma_i{s}" for s in self.suffixes), *["sigma_e"] * effort, "sigma_c"]
        self.names += seasons.names(self.settings.seasons)
        usable = {*self.names, "beta", "b0_k", "r", "b", "f", "b_bmsy", "f_fmsy", *("alpha", "sigma_i") * bool(count)}
        for key in ("fixed", "priors"):
            for name in getattr(self.settings, key):
                parameters = ", ".join(self.names)
                require(name in usable, f"estimator.{key}.{name} has no use here: the parameters are {parameters}.")
        tied = {f"sigma_i{s}": ("sigma_b", "alpha") for s in self.suffixes} | {"sigma_c": ("sigma_f", "beta")}
        tied = {name: pair for name, pair in tied.items() if pair[1] in fixed}
        held = {
            name: fixed.get(name, fixed.get("sigma_i") if name.startswith("sigma_i") else None) for name in self.names
        }
        self.free = [name for name in self.names if held[name] is None and name not in tied]
        require(self.free, "estimator.fixed leaves no parameter to estimate. Remove one.")
        sources = [tied.get(name, (name, "")) for name in self.names]
        self.map = np.array([[float(each == source) for each in self.free] for source, _ in sources])
        self.offset = np.log([(held[source] or 1.0) * fixed.get(ratio, 1.0) for source, ratio in sources])

    def _seasonal(self, logs: dict[str, Expr], f: Expr) -> tuple[Expr, Expr]:
        """Log F at each node, and the first as R's spict has it, where the seasonal factors are not scaled."""
        if (count := self.settings.seasons) == 1:
            return f, f[0]
        spline = (stack([logs[name] for name in seasons.names(count)]) * seasons.basis(count, self.steps)).sum(axis=1)
        mean = (log(exp(spline).sum()) - math.log(self.steps)).node()
        return f + (spline - mean).node()[self.step_of_year], f[0] - mean

    def _dynamics(self, logs: dict[str, Expr], b: Expr, f: Expr, fishing: Expr) -> Expr:
        step, n = 1.0 / self.steps, exp(logs["n"])
        rate = (exp(logs["m"] - logs["K"] + logs["n"] * n / (n - 1.0)) / (n - 1.0)).node()
        change = rate - rate * exp((b[:-1] - logs["K"]) * (n - 1.0)) - exp(fishing[:-1])
        change = change - 0.5 * exp(2.0 * logs["sigma_b"])
        root = 0.5 * math.log(step)
        biomass = normal(b[1:] - b[:-1] - step * change, logs["sigma_b"] + root)
        return (biomass + normal(f[1:] - f[:-1], logs["sigma_f"] + root)).sum()

    def _groups(self) -> Iterator[tuple[Ints, Ints, str, str]]:
        """Values of one series that span equally many nodes: their places, nodes, kind and parameters' suffix."""
        for number, count in sorted(set(zip(self.seen.series, self.count, strict=True))):
            rows, name = np.flatnonzero((self.seen.series == number) & (self.count == count)), self.seen.names[number]
            kind = name if name in ("catch", "effort") else "index"
            yield (
                rows,
                self.first[rows, None] + np.arange(count),
                kind,
                self.suffixes[number - 1] if kind == "index" else "",
            )

    def _predictions(self, logs: dict[str, Expr], b: Expr, f: Expr) -> Iterator[tuple[Ints, Expr, Expr]]:
        """A total over a period is the mean rate at its nodes times its own duration."""
        for rows, nodes, kind, suffix in self._groups():
            if kind == "index":
                yield rows, logs[f"q{suffix}"] + b[nodes[:, 0]], logs[f"sigma_i{suffix}"]
                continue
            span = np.log(self.seen.duration[rows] / nodes.shape[1])
            if kind == "catch":
                yield rows, log_sum_exp(b[nodes] + f[nodes]) + span, logs["sigma_c"]
            else:
                yield rows, log_sum_exp(f[nodes]) + span - logs["q_effort"], logs["sigma_e"]

    def predicted(self, theta: Floats, states: Floats) -> Floats:
        """The fitted value of each observation."""
        logs, (b, f), fitted = self.logs(theta), np.exp(states.reshape(-1, 2).T), np.empty(len(self.first))
        f = f * np.exp(seasons.log_factors(logs, self.steps))[self.step_of_year]
        for rows, nodes, kind, suffix in self._groups():
            if kind == "index":
                fitted[rows] = np.exp(logs[f"q{suffix}"]) * b[nodes[:, 0]]
            else:
                rate = b * f if kind == "catch" else f * np.exp(-logs["q_effort"])
                fitted[rows] = rate[nodes].mean(axis=1) * self.seen.duration[rows]
        return fitted

    def _priors(self, logs: dict[str, Expr], b: Expr, f: Expr, first_f: Expr) -> Iterator[tuple[Expr, float, float]]:
        """Each prior's log quantity, median and sd. A default one that is switched off leaves a stabiliser."""
        n, given = exp(logs["n"]), self.settings.priors
        b_msy = logs["K"] + logs["n"] / (1.0 - n)
        f_msy = logs["m"] - b_msy
        indices = [logs[f"sigma_i{suffix}"] for suffix in self.suffixes]
        unused = b.graph.lift(FIRST_SIGMA)  # the noise of a series that is absent, whose prior R counts too
        values = {name: [value] for name, value in logs.items()} | {
            "alpha": [each - logs["sigma_b"] for each in indices or [unused]],
            "beta": [logs["sigma_c"] - logs["sigma_f"]],
            "sigma_i": indices,
            "sigma_e": [logs.get("sigma_e", unused)],
            "r": [logs["n"] + f_msy],
            "b0_k": [b[0] - logs["K"]],
            "f": [first_f],
        }
        if self.settings.reference_points == "stochastic" and (given.get("b_bmsy") or given.get("f_fmsy")):
            losses = stack(noise_losses(exp(f_msy), n, exp(2.0 * logs["sigma_b"]))) * (ramp(n - 1.0) / (n - 1.0))
            b_msy, f_msy = b_msy + log(1.0 - losses[0]), f_msy + log(1.0 - losses[1])
        series = {"b": b, "f": f, "b_bmsy": b - b_msy, "f_fmsy": f - f_msy}
        priors: dict[str, tuple[float, ...]] = {name: (median, 10.0) for name, median in (USUAL | STABILISERS).items()}
        priors |= {name: (median, 2.0) for name, median in USUAL.items() if name not in given}
        priors |= {name: prior for name, prior in given.items() if prior}
        if "b0_k" in self.settings.fixed:
            priors["b0_k"] = self.settings.fixed["b0_k"], PINNED
        for name, (median, sd, *when) in priors.items():
            for value in [series[name][self._node_of_prior(name, when[0])]] if when else values[name]:
                yield value, median, sd

    def _node_of_prior(self, name: str, time: float) -> int:
        span = f"{self.time[0]:g} to {self.time[-1]:g}"
        require(self.time[0] <= time <= self.time[-1], f"estimator.priors.{name} is for {time:g}, outside {span}.")
        return int(np.abs(self.time - time).argmin())

    def year_nodes(self) -> Ints:
        """A row for each calendar year that the grid covers."""
        starts = np.flatnonzero(np.abs(self.time - np.round(self.time)) < 1e-9)
        return starts[starts + self.steps <= len(self.time), None] + np.arange(self.steps)

    def year_states(self) -> Ints:
        return 2 * self.year_nodes()[:, :1] + np.arange(2 * self.steps)

    def logs(self, theta: Floats) -> dict[str, Floats]:
        """The log of every parameter, from the free ones on the last axis."""
        return {name: total(theta * row) + c for name, row, c in zip(self.names, self.map, self.offset, strict=True)}

    def data(self, values: Floats, weights: Floats | float = 1.0) -> Floats:
        return np.concatenate(np.broadcast_arrays(np.log(values), weights), axis=-1)

    def start(self, values: Floats, jitter: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The R package's starting parameters and states for one set of values. `jitter` is added to their logs."""
        seen, catches = self.seen, self.seen.series == 0
        rates = values[catches] / seen.duration[catches]
        logs = dict.fromkeys(self.names, FIRST_SIGMA) | {"K": math.log(4.0 * rates.max()), "n": math.log(2.0)}
        logs |= dict.fromkeys(seasons.names(self.settings.seasons), 0.0)
        logs["m"] = math.log(self._first_msy(values, rates))
        for name, suffix in zip(seen.indices, self.suffixes, strict=True):
            logs[f"q{suffix}"] = math.log(values[seen.named(name)].max()) - logs["K"]
        if (effort := seen.named("effort")).any():
            logs["q_effort"] = logs["m"] - logs["K"] - math.log((values[effort] / seen.duration[effort]).mean())
        theta = np.array([logs[name] for name in self.free]) + jitter
        return theta, self.first_states(theta)

    def first_states(self, theta: Floats) -> Floats:
        logs = self.logs(theta)
        return np.tile(np.stack([logs["K"] - math.log(2.0), log_r(logs) + math.log(0.2)], axis=-1), len(self.time))

    def _first_msy(self, values: Floats, rates: Floats) -> float:
        """The top of the parabola that a line of index against effort implies, or else the mean catch."""
        seen = self.seen
        catch_years, index = np.floor(seen.time[seen.series == 0]), (seen.series == 1) & bool(seen.indices)
        _, a, b = np.intersect1d(catch_years, np.floor(seen.time[index]), return_indices=True)
        x, y = rates[a] / values[index][b], values[index][b]
        if len(a) > 2 and x.std() > 0.0 and y.std() > 0.0 and (r := np.corrcoef(x, y)[0, 1]) < -math.sqrt(0.3):
            slope = r * y.std() / x.std()
            return float(-((y.mean() - slope * x.mean()) ** 2) / (4.0 * slope))
        return float(rates.mean())
