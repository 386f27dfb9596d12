"""FLR's stocks and indices as tables of data."""

from dataclasses import replace

import numpy as np

from operating_models.data.r.catalogue import is_index
from operating_models.data.r.objects import RObject
from operating_models.data.r.quants import Quant, quant
from operating_models.data.table import NO_AGE, DataTable, SurveyTable
from operating_models.errors import require

SLOT_OF = {
    "cn": "catch.n", "cw": "catch.wt", "sw": "stock.wt", "nm": "m", "mo": "mat", "pf": "harvest.spwn", "pm": "m.spwn",
    "ln": "landings.n", "lw": "landings.wt", "dn": "discards.n", "dw": "discards.wt",
}  # fmt: skip
"""By our name for each table."""


def table_of(slot: Quant) -> DataTable:
    """Iterations that are all alike count as one."""
    require(
        all(np.array_equal(each, slot.values[0], equal_nan=True) for each in slot.values[1:]),
        f"{slot.source} has {len(slot.values)} iterations that differ, but data have one. Save one of them, as in "
        "iter(x, 1). A truth with iterations goes to om.truth.",
    )
    age = NO_AGE if slot.first_age is None else slot.first_age
    lines = np.zeros(slot.values.shape[1:], np.int64)
    return DataTable(
        source=slot.source,
        first_year=slot.first_year,
        first_age=age,
        values=slot.values[0],
        lines=lines,
        years_line=0,
        ages_line=0,
    )


def index_tables(indices: RObject) -> list[SurveyTable]:
    """Of an FLIndices, or of one index. The slot `index` is already divided by effort."""
    surveys = []
    for number, (name, each) in enumerate([("", indices)] if is_index(indices) else indices.items(), 1):
        name = name or " ".join(each.slot("name").words()).strip() or f"index {number}"
        table, limits = table_of(quant(each.slot("index"))), each.slot("range").named_numbers()
        if each.slot("type").words() == ["biomass"] and len(table.ages) == 1:
            table = replace(table, first_age=NO_AGE)
        surveys.append(SurveyTable(name, table, limits.get("startf", np.nan), limits.get("endf", np.nan)))
    return surveys
