"""FLR's stocks and indices as tables of data, and FLSAM's results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operating_models.data.findings import Findings
from operating_models.data.limits import MAX_SURVEYS, MAX_VALUE
from operating_models.data.r.catalogue import is_index
from operating_models.data.r.contents import Contents, distinct, table
from operating_models.data.r.objects import NULL, RObject
from operating_models.data.r.quants import Quant, fl_stock, quant
from operating_models.data.roles import NUMBERS, ROLES
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedFit
from operating_models.data.table import NO_AGE, DataTable, SurveyTable, span
from operating_models.errors import require

SLOT_OF = {
    "cn": "catch.n", "cw": "catch.wt", "sw": "stock.wt", "nm": "m", "mo": "mat", "pf": "harvest.spwn", "pm": "m.spwn",
    "ln": "landings.n", "lw": "landings.wt", "dn": "discards.n", "dw": "discards.wt",
}  # fmt: skip
"""By our name for each table."""


def stock_contents(content: RObject, findings: Findings) -> Contents:
    """A slot that was never filled counts as absent. FLfse keeps SAM's weights and tags as attributes of catch.n."""
    stock, catch = fl_stock(content), content.slot("catch.n")
    tables = {name: _table(stock.slots[slot]) for name, slot in SLOT_OF.items()}
    tables = {name: each for name, each in tables.items() if not np.isnan(each.values).all()}
    for name in (name for name in NUMBERS if name in tables):  # setPlusGroup adds up the marks for a missing value
        tables[name] = tables[name].without_negatives(ROLES[name].meaning, "warning", findings)
    content.require({"cn", "ln"} & set(tables), "has no catches at age")
    if "cn" in tables and not np.isnan(tables["cn"].values).all():
        fished = np.flatnonzero(~np.isnan(tables["cn"].values).all(axis=1))[-1] + 1  # FLR pads to the last survey
        tables["cn"] = _weighted(tables["cn"], catch.slot("weight")).during(int(tables["cn"].years[0]), int(fished))
    units = {"numbers": stock.slots["catch.n"].units, "weights": stock.slots["stock.wt"].units}
    contents = Contents(name=stock.name, tables=tables, fbar=stock.fbar, units=units)
    for name in ("catch", "landings"):
        if content.slot(name) and ((totals := quant(content.slot(name))).values[0] > 0.0).any():
            contents.totals[name] = table(totals.source, totals.first_year, NO_AGE, totals.values[0, :, :1])
    if tags := catch.slot("recap"):
        contents.tags = {name: each.vector() for name, each in tags.items() if each.kind != "strings"}
        contents.tags_source = tags.place
    if arguments := catch.slot("recap_conf"):
        arguments.require(set(arguments.names) <= {"map"}, "holds more than a map, which is not supported")
        maps = {
            name: tuple(int(code) if abs(code) < 1e6 else None for code in each.vector())
            for name, each in arguments["map"].items()
        }
        contents.script = SamScript(source=arguments.place, map=maps)
    if not stock.plus_group:
        findings.add(
            "note", f"{content.place} states no plus group. The model's settings decide if its oldest age is one."
        )
    return contents


def _table(slot: Quant) -> DataTable:
    """Iterations that are all alike count as one."""
    require(
        all(np.array_equal(each, slot.values[0], equal_nan=True) for each in slot.values[1:]),
        f"{slot.source} has {len(slot.values)} iterations that differ, but data have one. Save one of them, as in "
        "iter(x, 1). A truth with iterations goes to om.truth.",
    )
    require(
        not (np.abs(slot.values) > MAX_VALUE).any(),
        f"{slot.source} has a value that is infinite, or nearly. Correct it.",
    )
    return table(slot.source, slot.first_year, NO_AGE if slot.first_age is None else slot.first_age, slot.values[0])


def _weighted(values: DataTable, given: RObject) -> DataTable:
    if not given:
        return values
    weights = _table(quant(given)).during(int(values.years[0]), len(values.years))
    given.require(np.array_equal(weights.ages, values.ages), "has other ages than its table")
    given.require(not (weights.values <= 0.0).any(), "has a weight of 0 or less")
    return replace(values, weights=weights.values)


def index_contents(collections: Sequence[RObject], findings: Findings, *, by_flsam: bool = False) -> Contents:
    """Of FLIndices or single indices. The slot `index` is already divided by effort."""
    indices = [pair for each in collections for pair in ([("", each)] if is_index(each) else each.items())]
    collections[0].require(len(indices) <= MAX_SURVEYS, f"is over the limit of {MAX_SURVEYS} surveys")
    names, contents = distinct(name or "".join(each.slot("name").words()[:1]) for name, each in indices), Contents()
    for name, (_, index) in zip(names, indices, strict=True):
        variances = index.slot("index.var") if (index.slot("index.var").vector() > 0.0).any() else NULL
        weights = index.slot("index").slot("weight") or (variances if by_flsam else NULL)
        values = _weighted(_table(quant(index.slot("index"))), weights)
        limits, kind = index.slot("range").named_numbers(), "".join(index.slot("type").words())
        if kind == "biomass":
            index.slot("index").require(len(values.ages) == 1, "is a biomass at several ages, which is not supported")
            values = replace(values, first_age=NO_AGE)
        start, end = limits.get("startf", np.nan), limits.get("endf", np.nan)
        contents.surveys.append(SurveyTable(name, values, start, end))
        contents.components += (name,) * (kind == "partial")
        if variances and weights is variances:
            findings.add("note", f"{variances.place} gives the weights of the observations, as it does in FLSAM.")
        elif variances:
            findings.add("warning", f"{variances.place} is not used. To weight the index, set estimator.weights=FILE.")
    return contents


def extend_as_flsam(contents: Contents, findings: Findings) -> None:
    """Where an index runs on after the stock, FLSAM repeats the stock's last year of biology."""
    last = max((int(survey.table.years[-1]) for survey in contents.surveys), default=0)
    for name in ("sw", "nm", "mo", "pf", "pm"):
        if (own := contents.tables.get(name)) and own.years[-1] < last:
            longer = own.during(int(own.years[0]), span(own.source, int(own.years[0]), last, "year"))
            longer.values[len(own.values) :] = own.values[-1]
            contents.tables[name] = longer
            told = f"the indices run to {last}, so the biology of {own.years[-1]} is repeated, as FLSAM does"
            findings.add("note", f"{own.source.rpartition('@')[0]}: {told}.")


def flsam_results(fit: RObject) -> SavedFit:
    estimates, limits = fit.slot("params"), fit.slot("range").named_numbers()
    names = np.array(estimates["name"].words(), str)
    with np.errstate(over="ignore"):
        ssb = np.exp(estimates["value"].vector(len(names))[names == "logssb"])
    fit.slot("range").require(abs(limits.get("minyear", np.nan)) < 1e4, "has no first year")
    return SavedFit(
        source=fit.place,
        program="FLSAM",
        nll=float(fit.slot("nlogl").vector(1)[0]),
        ssb=dict(enumerate(ssb.tolist(), int(limits["minyear"]))),
        causes=(
            "An FLSAM object keeps no data and no fixed parameters, so the objects beside it may not be all that was "
            "fitted. Or it was made with an early SAM, whose likelihood differs.",
        ),
    )
