"""From each source's own format to Lowestoft files."""

import itertools
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.findings import Findings
from operating_models.data.r.flr import SLOT_OF, index_contents
from operating_models.data.r.quants import FlStock, read_fl_stock
from operating_models.data.r.serialised import read_objects
from operating_models.data.sources.plaice import write_study
from operating_models.data.stock import TABLE_NAMES, Biology, Stock, Survey
from operating_models.data.writing import write_stock

Files = Mapping[str, Path]
"""Downloaded files, by name."""


def convert(source: str, files: Files, folder: Path) -> None:
    """A source without a conversion can be read as it is."""
    if source == "channel_plaice":
        write_study(files, folder)
    elif source in _CONVERSIONS:
        write_stock(_CONVERSIONS[source](source, files), folder)
    else:
        for name, file in files.items():
            shutil.copyfile(file, folder / name)


def _faroese(code: str, name: str, files: Files) -> Stock:
    """ICES's collection of stocks has no indices, so those come from long tables. The times of year are assumed."""
    stock = _stock_of(read_fl_stock(files["ices.stks.n78.Rdata"], f"stks/{code}"), name)
    weight = stock.biology.catch_weight
    return replace(
        stock,
        catch=np.where(stock.catch == 0.001, 0.0, stock.catch),  # the source's placeholder for no catch
        biology=replace(
            stock.biology, landings_weight=weight, discard_weight=weight, landed_fraction=np.ones_like(weight)
        ),
        surveys=(
            _long_survey(files["summersurvey.dat"], "Summer_survey", 0.6, 0.7),
            _long_survey(files["springsurvey.dat"], "Spring_survey", 0.15, 0.25),
        ),
    )


def _long_survey(path: Path, name: str, start: float, end: float) -> Survey:
    """From rows of year, age and index."""
    rows = np.loadtxt(path, ndmin=2)
    years, ages = rows[:, :2].astype(int).T
    index = np.full((np.ptp(years) + 1, np.ptp(ages) + 1), np.nan)
    index[years - years.min(), ages - ages.min()] = rows[:, 2]
    return Survey(name=name, first_year=int(years.min()), first_age=int(ages.min()), start=start, end=end, index=index)


def _flfse(prefix: str, name: str, files: Files) -> Stock:
    indices = index_contents([read_objects(files[f"{prefix}_idx.RData"])[f"{prefix}_idx"]], Findings()).surveys
    stock = _stock_of(read_fl_stock(files[f"{prefix}_stk.RData"]), name)
    return replace(stock, surveys=tuple(each.survey() for each in indices))


def _wknsmse_haddock(name: str, files: Files) -> Stock:
    """As the study cut them: the stock from 1972, and the surveys from 1983."""
    stock = _flfse("had4", name, files)
    rows, surveys = slice(1972 - stock.first_year, None), tuple(each.since(1983) for each in stock.surveys)
    return replace(stock, first_year=1972, catch=stock.catch[rows], biology=stock.biology.rows(rows), surveys=surveys)


def _stock_of(source: FlStock, name: str) -> Stock:
    """Last years without any catch keep their biology, but nothing that describes the catch."""
    values = {table: source.slots[slot].values[0] for table, slot in SLOT_OF.items()}
    catch, first = values["cn"], source.slots["catch.n"]
    values["lf"] = np.divide(values["ln"], catch, out=np.ones_like(catch), where=catch != 0.0)
    fished = np.flatnonzero(~np.isnan(catch).all(axis=1))[-1] + 1
    for field in OF_THE_CATCH:
        values[TABLE_NAMES[field]][fished:] = np.nan
    biology = Biology(**{field: values[table] for field, table in TABLE_NAMES.items()})
    age = first.first_age or 0
    return Stock(name=name, first_year=first.first_year, first_age=age, catch=catch[:fished], biology=biology)


def _amish(name: str, files: Files) -> Stock:
    """AMISH's input and control files. The survey's age 0, which is blanked there, and its biomass are left out."""
    block, control = partial(_admb_block, files["hm2019.dat"]), partial(_admb_block, files["hm.dat"])
    catch, weight = block("# 0 1 2"), block("# Fishery wt age") / 1000.0
    each_year = partial(np.full, catch.shape)
    spawning = each_year((block("# Month of Spawning").item() - 1.0) / 12.0)
    years, month = block("# Years of survey 1 age data")[0].astype(int), int(block("# Month of survey 1").item())
    index = np.full((np.ptp(years) + 1, catch.shape[1] - 1), np.nan)
    index[years - years[0]] = block("# Survey age data")[:, 1:]
    first_age = int(block("# Youngest age").item())
    survey = Survey(
        name="Bottom_Trawl", first_year=int(years[0]), first_age=first_age + 1, index=index,
        start=round((month - 1) / 12, 4), end=round(month / 12, 4),
    )  # fmt: skip
    biology = Biology(
        natural_mortality=each_year(control("## natural mortality")[0, 0] + control("## Natural mortality offset")),
        maturity=each_year(block("# Maturity at Age")),
        f_before_spawning=spawning,
        m_before_spawning=spawning,
        landed_fraction=each_year(1.0),
        uncaught=None,
        **dict.fromkeys(("stock_weight", "catch_weight", "landings_weight", "discard_weight"), weight),
    )
    first_year = int(block("# Start year").item())
    return Stock(name=name, first_year=first_year, first_age=first_age, catch=catch, biology=biology, surveys=(survey,))


def _admb_block(path: Path, heading: str) -> Floats:
    """The rows of numbers that follow the first comment that starts with `heading`."""
    lines = [" ".join(line.split()) for line in path.read_text(encoding="latin-1").splitlines() if line.strip()]
    after = itertools.dropwhile(lambda line: not line.startswith(heading), lines)
    numbers = itertools.dropwhile(lambda line: line.startswith("#"), after)
    return np.loadtxt(list(itertools.takewhile(lambda line: not line.startswith("#"), numbers)), ndmin=2)


_CONVERSIONS: dict[str, Callable[[str, Files], Stock]] = {
    "faroe_saithe": partial(_faroese, "pok.27.5b"),
    "faroe_haddock": partial(_faroese, "had.27.5b"),
    "north_sea_haddock": partial(_flfse, "had4"),
    "wknsmse_haddock": _wknsmse_haddock,
    "north_sea_cod": partial(_flfse, "cod4"),
    "southern_horse_mackerel": _amish,
}
