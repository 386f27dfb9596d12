"""The data of the ICES plaice study: a folder for each of its seven reference models, and two tables."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from operating_models.data.findings import Findings
from operating_models.data.r.flr import index_contents
from operating_models.data.r.quants import FlStock, quant, read_fl_stock
from operating_models.data.r.serialised import read_objects
from operating_models.data.stock import Biology, Stock, Survey
from operating_models.data.writing import write_lines, write_stock

TRACE = 0.001  # the share that the study keeps of discards that it means to leave out
FIRST_LENGTHS = 2019


def write_study(files: Mapping[str, Path], folder: Path) -> None:
    """Each model's catch is the landings and the discards that die."""
    stock, migration = (read_fl_stock(files[f"model_input_stk{end}.rds"]) for end in ("", "_migration_LD"))
    indices, gislason, lengths = (
        read_objects(files[f"{name}.rds"])[name] for name in ("model_input_idx", "M_Gislason", "ALK_MSE")
    )
    surveys = tuple(each.survey() for each in index_contents([indices], Findings()).surveys)
    baseline = _dead_catch(stock, 0.5, surveys)
    usual = baseline.biology.natural_mortality
    others = {"m_low": 0.5 * usual, "m_high": 1.5 * usual, "m_gislason": quant(gislason).values[0]}
    models = {
        "baseline": baseline,
        "no_discards": _dead_catch(stock, TRACE, surveys),
        "all_discards_die": _dead_catch(stock, 1.0, surveys),
        "no_migration": _dead_catch(migration, TRACE, surveys),
    } | {name: replace(baseline, biology=replace(baseline.biology, natural_mortality=m)) for name, m in others.items()}
    for name, model in models.items():
        (folder / name).mkdir()
        write_stock(replace(model, name=name), folder / name)

    weights = ["survey,year,age,weight"]
    for name, index in indices.items():
        table = quant(index.slot("catch.wt"))
        for (row, column), value in np.ndenumerate(table.values[0]):
            weights.append(f"{name},{table.first_year + row},{(table.first_age or 0) + column},{value:.10g}")
    write_lines(folder / "survey_weights.csv", weights)
    rows = zip(*(lengths[name].words() for name in ("year", "age", "length", "freq")), strict=True)
    shares = [",".join(row) for row in rows if int(row[0]) >= FIRST_LENGTHS]
    write_lines(folder / "length_at_age.csv", ["year,age,length,share", *shares])


def _dead_catch(source: FlStock, dying: float, surveys: tuple[Survey, ...]) -> Stock:
    slots, first = {name: each.values[0] for name, each in source.slots.items()}, source.slots["catch.n"]
    catch = slots["landings.n"] + dying * slots["discards.n"]
    landed = slots["landings.n"] / catch
    weight = landed * slots["landings.wt"] + (1.0 - landed) * slots["discards.wt"]
    if dying == 1.0:  # the study then keeps the source's totals, which are not quite the sum of their parts
        catch, weight = slots["catch.n"], slots["catch.wt"]
    biology = Biology(
        natural_mortality=slots["m"],
        maturity=slots["mat"],
        stock_weight=slots["stock.wt"],
        f_before_spawning=slots["harvest.spwn"],
        m_before_spawning=slots["m.spwn"],
        catch_weight=weight,
        landings_weight=slots["landings.wt"],
        discard_weight=slots["discards.wt"],
        landed_fraction=landed,
    )
    age = first.first_age or 0
    return Stock(name="", first_year=first.first_year, first_age=age, catch=catch, biology=biology, surveys=surveys)
