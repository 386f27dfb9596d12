"""What a working group's script does to its tables before a fit: blank some cells, and correct the sum of products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Floats
from operating_models.data.findings import Findings, listing
from operating_models.data.roles import BY_NAME, squeezed
from operating_models.data.stock import CATCH
from operating_models.data.table import NO_AGE, DataTable
from operating_models.errors import require

Scaled = Literal["numbers", "weights"]
Totals = Literal["catch", "landings"]
_MOST_CORRECTION = 10.0  # a factor beyond this, either way, is a slip of units


@dataclass(frozen=True, kw_only=True)
class Cells(Settings):
    """A block of one table, by year and age.

    Parameters
    ----------
    table
        "catch", a survey's name or its number in the data, or SAM's name for a table of biology, such as mo or nm.
    years
        One year, or the first and the last. None is all.
    ages
        One age, or the first and the last. None is all.

    Examples
    --------
    >>> blanked = mse.read("nea_haddock", blank=[mse.Cells(table="catch", years=(1990, 1991), ages=3)])
    >>> int(np.isnan(blanked.catch).sum())
    2
    """

    __pydantic_config__ = {"extra": "forbid"}
    _written_as = "a table with years, ages or both, as {table:catch,years:[1978,1979],ages:1}"

    table: str | int
    years: int | tuple[int, int] | None = None
    ages: int | tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.years is not None or self.ages is not None,
            f"blank has neither years nor ages for {self.table}. Give them, as in {{table:catch,years:[1978,1979]}}.",
        )

    @property
    def role(self) -> str | None:
        """Our name for the table, unless it is a survey."""
        name = squeezed(str(self.table))
        return "cn" if name == CATCH else BY_NAME.get(name)

    def blanked(self, table: DataTable, findings: Findings) -> DataTable:
        require(
            table.first_year is not None,
            f"stock.blank names {self.table}, but {table.source} has one row for all years. Give it a row for each.",
        )
        require(
            self.ages is None or table.first_age != NO_AGE,
            f"stock.blank gives ages for {self.table}, which has none. Leave them out.",
        )
        chosen = []
        for what, wanted, own in (("years", self.years, table.years), ("ages", self.ages, table.ages)):
            first, last = own[[0, -1]] if wanted is None else np.broadcast_to(wanted, 2)
            require(
                own[0] <= first <= last <= own[-1],
                f"stock.blank has the {what} [{first},{last}] for {self.table}, but {table.source} has "
                f"{own[0]}-{own[-1]}. Give one of those, or the first and the last.",
            )
            chosen.append((own >= first) & (own <= last))
        cells = np.outer(*chosen)
        findings.add("note", f"{table.source}: stock.blank makes the values missing {table.which(cells)}.")
        return replace(table, values=np.where(cells, np.nan, table.values))


@dataclass(frozen=True)
class Edits:
    """The sum of products is corrected first, so that a blank cell still counts in it."""

    blank: Sequence[Cells] = ()
    sop_correction: Scaled | None = None
    sop_totals: Totals | None = None  # what the reported totals are; None where there are no discards
    zero_gaps: bool = False  # whether a missing catch is none, before all else

    def __post_init__(self) -> None:
        require(
            self.sop_correction or not self.sop_totals,
            "stock.sop_totals has no effect by itself. Add stock.sop_correction=numbers, or weights.",
        )

    def apply(self, tables: dict[str, DataTable], findings: Findings) -> None:
        """To the tables of the catch and the biology, which have the same ages."""
        if self.zero_gaps:
            tables["cn"] = with_zeros(tables["cn"], findings)
        if self.sop_correction:
            tables |= _corrected(tables, self.sop_correction, self.sop_totals, findings)
        for cells in self.blank:
            if cells.role:
                known = ", ".join(CATCH if name == "cn" else name for name in tables if name not in _PARTS)
                require(
                    cells.role in tables and cells.role not in _PARTS,
                    f"stock.blank names {cells.table}, which cannot be blanked. Choose a survey, or one of {known}.",
                )
                tables[cells.role] = cells.blanked(tables[cells.role], findings)


_PARTS = ("landings", "ln", "dn")  # no model reads them


def with_zeros(catch: DataTable, findings: Findings) -> DataTable:
    """A whole year that is missing is rarely a closure, so it stays missing."""
    gaps = np.isnan(catch.values) & (catch.values > 0.0).any(axis=1, keepdims=True)
    if gaps.any():
        findings.add("note", f"{catch.source}: stock.zero_gaps makes the missing catch 0 {catch.which(gaps)}.")
    else:
        findings.add("warning", f"stock.zero_gaps has no effect: {catch.source} has no gap in a year with a catch.")
    return replace(catch, values=np.where(gaps, 0.0, catch.values))


def _corrected(
    tables: dict[str, DataTable], scaled: Scaled, totals: Totals | None, findings: Findings
) -> dict[str, DataTable]:
    """One factor a year makes numbers times weights equal the total. Totals of landings leave discards alone."""
    require(
        "landings" in tables and "cw" in tables,
        "stock.sop_correction needs catch weights, and the reported total of each year. Add the totals as caton.dat.",
    )
    catch = tables["cn"]
    own = {name: table.during(int(catch.years[0]), len(catch.years)) for name, table in tables.items()}
    own = {name: table for name, table in own.items() if table.values.shape == catch.values.shape or name == "landings"}
    require("cw" in own, f"{tables['cw'].source} has other ages than the catch, so no sum of products can be formed.")
    share = own["lf"].values if "lf" in own else np.ones_like(catch.values)
    require(
        totals or not ((share < 1.0) & (catch.values > 0.0)).any(),
        f"{tables['landings'].source}: the catch has discards, so say what these totals are, with "
        "stock.sop_totals=landings or stock.sop_totals=catch.",
    )
    landed = totals == "landings"
    part = share if landed else np.ones_like(share)
    weight = own.get("lw", own["cw"]).values if landed else own["cw"].values
    products = np.where(catch.values * part == 0.0, 0.0, catch.values * part * weight).sum(axis=1)
    factor = _factors(products, own["landings"], scaled, findings)[:, None]
    added = (factor - 1.0) * part  # per fish caught
    changed = {"cn": catch.values * (1.0 + added)} if scaled == "numbers" else {}
    if landed:
        with np.errstate(invalid="ignore"):
            extra = np.where(added == 0.0, 0.0, added * weight)
        changed["cw"] = (own["cw"].values + extra) / (1.0 + added if scaled == "numbers" else 1.0)
        changed |= {"lf": (part + added) / (1.0 + added)} if scaled == "numbers" else {"lw": weight * factor}
    elif scaled == "weights":
        changed |= {name: own[name].values * factor for name in ("cw", "lw", "dw") if name in own}
    kept = {name: tables["cw"] for name in ("lw", "dw") if landed and name not in tables}  # they stood for cw as given
    return kept | {name: _with_rows((kept | tables).get(name, catch), catch, rows) for name, rows in changed.items()}


def _factors(products: Floats, totals: DataTable, scaled: Scaled, findings: Findings) -> Floats:
    reported = totals.values[:, 0]
    known = (products > 0.0) & (reported > 0.0)
    factors = np.divide(reported, products, out=np.ones_like(products), where=known)
    require(known.any(), f"{totals.source} has no total in a year with a whole sum of products. Check its years.")
    worst = int(np.argmax(np.abs(np.log(factors))))
    require(
        1.0 / _MOST_CORRECTION < factors[worst] < _MOST_CORRECTION,
        f"{totals.source}: the total of {totals.years[worst]} is {factors[worst]:.3g} times the sum of products, which "
        "is too far off to correct. Check the units.",
    )
    if (left := ~known & ((products != 0.0) | (reported > 0.0))).any():
        findings.add(
            "warning",
            f"{totals.source}: the sum of products is not corrected in {listing(totals.years[left])}, where the total, "
            "a catch or its weight is missing or 0.",
        )
    findings.add(
        "note",
        f"{totals.source}: each year's {scaled} are multiplied by {factors[known].min():.4g} to "
        f"{factors[known].max():.4g}, so that the sum of products equals these totals.",
    )
    return factors


def _with_rows(table: DataTable, catch: DataTable, rows: Floats) -> DataTable:
    """With new values in the years of the catch. One row for all years holds for one year after them too."""
    if table.first_year is None:
        table = table.during(int(catch.years[0]), len(catch.years) + 1)
    values = table.values.copy()
    values[np.isin(table.years, catch.years)] = rows[np.isin(catch.years, table.years)]
    return replace(table, values=values)
