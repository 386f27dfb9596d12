"""Runs a command line in process with one key changed, and says whether the result moved and the key was named."""

import contextlib
import functools
import io
import json
import logging
import re
import shutil
import types
import typing
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from hcr import Plan, PlanError
from mse.assessment.points import POINTS
from mse.command import console, grid, strategy
from mse.command.build import locate
from mse.command.compose import compose
from mse.command.config import SECTIONS, Config, Run
from mse.command.origin import Origin
from mse.command.output import Output
from mse.command.stock import StockSettings
from mse.simulation.conditioning import Conditioner
from mse.simulation.yardsticks import Standing
from mse.studies import folder
from mse.studies.description import keys_of, plain
from mse.studies.results import collect
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.data.writing import write_stock
from operating_models.errors import InputError


def overrides(text):
    return dict(each.split("=", 1) for each in text.split())


def public_keys(given):
    """Every key that the chosen options take, with its type and its value there, from the settings classes."""
    config, tree, keys = grid.checked(given), compose(given).tree, {}
    for section in ("", *SECTIONS):
        if not section:
            kinds = [Run]
        elif "_target_" in tree.get(section, {}):
            kinds = [locate(tree[section]["_target_"], section)]
        else:
            kinds = [typing.get_type_hints(getattr(Config, section).func)["return"]]
        if section == "hcr":
            kinds += [kind for name, kind in typing.get_type_hints(Plan).items() if name != "rule"]
        kinds += [Origin, Standing] * (section == "om")
        values = config.resolved().get(section, {}) if section else vars(config.run)
        for kind in kinds:
            for name in keys_of(kind):
                value = values.get(name, getattr(kind, name, None))
                keys[f"{section}.{name}".lstrip(".")] = typing.get_type_hints(kind)[name], value
    return keys


def other_values(hint, value):
    """Values of the type that differ from `value`, as they would be typed. Empty if none can be guessed."""
    return [json.dumps(plain(each)).replace(" ", "") for each in _others(hint, value) if each != value]


def _others(hint, value):
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return [each for part in parts for each in _others(part, value)]
    if origin is typing.Literal:
        return list(parts)
    if hint is bool:
        return [True, False]
    number = value if isinstance(value, int | float) else None
    if hint is int:
        return [3, 1] if number is None else [number + 2, number - 1, number // 2]
    if hint is float:
        return [times * number for times in (0.7, 1.3, 0.1, 4.0)] if number else [0.3, 0.02]
    if origin is tuple and parts[-1] is ...:
        return [value[:-1]] if isinstance(value, tuple) and value else [(each,) for each in _others(parts[0], None)]
    return []


@dataclass(frozen=True)
class Outcome:
    result: dict
    named: list  # the keys in warnings that they have no effect, as often as they were named
    refusal: str | None = None

    def differs(self, other, but=()):
        """`but` are the names of facts that do not count."""
        return self.result.keys() != other.result.keys() or not all(
            _same(value, other.result[path]) for path, value in self.result.items() if not {*path} & {*but}
        )


def _same(one, other):
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=1e-12, equal_nan=True)
    return type(one) is type(other) and one == other


def _leaves(value, path=()):
    """Numbers as arrays, and all else as it is, by where it stands. A note on a row is no result."""
    if isinstance(value, dict | pd.DataFrame):
        for name, each in value.items():
            if name != "note":
                yield from _leaves(each, (*path, name))
    elif isinstance(value, pd.Series):
        yield path, value.to_numpy(float) if pd.api.types.is_numeric_dtype(value) else [*map(str, value)]
    elif isinstance(value, list | tuple):
        yield from _leaves(dict(enumerate(value)), path)
    else:
        yield path, np.array(float(value)) if isinstance(value, int | float | np.number) else value


class _Names(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.keys = []

    def emit(self, record):
        if found := re.match(r"(.*?) ha(?:s|ve) no effect ", record.getMessage()):
            self.keys += re.split(", | and ", found[1])


_read, _fit, _stocks, _fits = StockSettings.read, Conditioner.fit, {}, {}


def _shared_read(settings):
    key = repr(replace(settings, tac=None, **dict.fromkeys(POINTS)))
    return _stocks[key] if key in _stocks else _stocks.setdefault(key, _read(settings))


def _shared_fit(conditioner, model):
    key = conditioner.stock, model
    if key not in _fits:
        _fits[key] = _fit(conditioner, model)
    return conditioner._fits.setdefault(model, _fits[key])


def _loop(config):
    strategy.check_simulation(config)
    trial = strategy.trial_of(config, strategy.conditioner_of(config))
    simulation, points = trial.simulation, trial.scenario.points
    records = simulation.run(range(1, config.run.iterations + 1))
    found = collect(simulation, records, strategy="", b_lim=points["b_lim"], settings=config.statistics, points=points)
    return {"facts": {key: found.facts[key] for key in ("stock", "risk_limit", "fit_warnings")}} | {
        name: vars(found)[name] for name in ("trajectories", "performance", "history")
    }


def _task(config):
    """The task's own code, up to where it would write."""
    kept = {}
    with (
        patch.object(folder, "claim"),
        patch.object(console, "show_table"),
        patch.object(console, "show_report"),
        patch.object(Output, "write", lambda _, tables: kept.update(tables)),
        patch.object(Output, "finish", lambda _, facts, report=True: kept.update(facts=facts)),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        config.task.run(config)
    return kept


@functools.lru_cache(maxsize=64)
def run(line):
    """Data are read once and models fitted once, for all runs."""
    names, logger = _Names(), logging.getLogger("mse")
    with (
        patch.object(StockSettings, "read", _shared_read),
        patch.object(Conditioner, "fit", _shared_fit),
        patch.multiple(logger, handlers=[names], propagate=False),
    ):
        try:
            config = grid.checked(overrides(line))
            result = (_loop if config.choices["task"] == "simulate" else _task)(config)
        except (InputError, PlanError) as error:
            return Outcome({}, [], str(error))
    return Outcome(dict(_leaves(result)), names.keys)


def write_varied_stock(path):
    """The bundled haddock, with discards and a biology that varies from year to year, and lengths and series."""
    random, source = np.random.default_rng(1), BUNDLED / "nea_haddock"
    stock = read_stock(source)
    old, size = stock.biology, np.exp(0.08 * random.standard_normal(stock.catch.shape))
    weights = {name: vars(old)[name] * size for name in vars(old) if name.endswith("weight")}
    biology = replace(
        old,
        maturity=old.maturity ** (size**-2.0),
        natural_mortality=old.natural_mortality * np.exp(0.1 * random.standard_normal(size.shape)),
        landed_fraction=1.0 - random.uniform(0.2, 0.5, size.shape) * (stock.ages < 5),
        **weights,
    )
    write_stock(replace(stock, biology=biology), path)
    for name in ("model.cfg", "recruits.dat"):
        shutil.copy(source / name, path)

    (path / "some_weights.csv").write_text("fleet,year,age,weight\n2,2008,4,0.01\n")
    (path / "some_cvs.csv").write_text("year,3,4\n2007,0.9,0.2\n2008,0.3,2\n")
    cells = (f"2,cor,2008,{a},{b},{0.8 ** abs(a - b)}\n" for a in range(3, 8) for b in range(3, 8))
    (path / "some_matrices.csv").write_text("fleet,kind,year,age,other_age,value\n" + "".join(cells))

    years, effort = np.arange(1990, 2015), np.interp(np.arange(25), [0, 12, 24], [0.1, 0.5, 0.15])
    biomass, series, lengths = 950.0, [], []
    for year, f in zip(years, effort, strict=True):
        noise = np.exp(0.05 * random.standard_normal(3))
        catch = f * biomass * noise[0]
        values = {"catch": catch, "discards": 0.2 * catch, "index": 0.1 * biomass * noise[1], "effort": f * noise[2]}
        series += [(year, name, value) for name, value in values.items()]
        biomass += 0.6 * biomass * (1.0 - biomass / 1100.0) - catch
        sizes = 80.0 * -np.expm1(-0.15 * (2.5 + random.exponential(1.0 / (0.15 + f), 1500)))
        counts, edges = np.histogram(sizes * (1.0 + 0.1 * random.standard_normal(1500)), np.arange(10.0, 102.0, 2.0))
        lengths += [(year, edge + 1.0, count) for edge, count in zip(edges, counts, strict=False) if year >= 2007]
    (path / "limited").mkdir()
    pd.DataFrame(series, columns=["time", "series", "value"]).to_csv(path / "limited" / "series.csv", index=False)
    pd.DataFrame(lengths, columns=["year", "length", "number"]).to_csv(path / "limited" / "lengths.csv", index=False)
