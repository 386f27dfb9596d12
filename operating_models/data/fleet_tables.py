"""The tables of several fleets as they were read, their checks, and the totals that the stock takes from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import checks
from operating_models.data.biology import TABLE_NAMES
from operating_models.data.edits import Cells, Edits, with_zeros
from operating_models.data.findings import Findings, listing
from operating_models.data.fleet_names import BY_FLEET, SUM
from operating_models.data.fleets import CatchSum, Fleet, catch_shares, mixed, stacked, total_catch
from operating_models.data.roles import ROLES, squeezed
from operating_models.data.stock import Stock
from operating_models.data.table import NO_AGE, DataTable, span
from operating_models.errors import require

AGREEMENT = 0.01  # by which a given total may differ from the sum of the fleets without a warning
_FIELDS = {short: name for name, short in TABLE_NAMES.items() if short in BY_FLEET}


@dataclass
class FleetTables:
    """By name: each fleet's tables, under SAM's names for them, and the catches of each sum of fleets."""

    fleets: dict[str, dict[str, DataTable]] = field(default_factory=dict)
    sums: dict[str, DataTable] = field(default_factory=dict)
    ages: tuple[int, int] | None = None  # the stock's, where a saved fit states them

    @property
    def catches(self) -> dict[str, DataTable]:
        return {name: tables["cn"] for name, tables in self.fleets.items()} | self.sums

    def named(self) -> dict[str, DataTable]:
        """Every table, under a name such as "cw A"."""
        tables = self.fleets | {name: {"cn": table} for name, table in self.sums.items()}
        return {f"{short} {name}": table for name, own in tables.items() for short, table in own.items()}

    def add_totals(
        self, tables: dict[str, DataTable], sum_years: tuple[int, int] | None, edits: Edits, findings: Findings
    ) -> Edits:
        """Check the fleets, and put their totals among the stock's `tables`. Returns the edits that remain."""
        for table in self.catches.values():
            require(
                table.first_year is not None and table.first_age != NO_AGE,
                f"{table.ages_place}: catch numbers need both years and ages. Complete the table.",
            )
        given = tables.pop("cn", None)
        self._choose_sums(given, sum_years)
        edits = self._edited(edits, findings)
        catches = list(self.catches.values())
        first, last = min(each.years[0] for each in catches), max(each.years[-1] for each in catches)
        ages = self.ages or (min(each.first_age for each in catches), max(each.ages[-1] for each in catches))
        source = f"{catches[0].source} with the other fleets"
        years = range(first, first + span(source, first, last, "year"))
        total = _table(source, first, ages[0], total_catch(*self._objects(years, ages)))
        self._report(total, given, findings)
        for name in self.fleets:
            self._check(name, tables, findings)
        tables |= {"cn": total} | self._means(tables, total)
        return edits

    def attached(self, stock: Stock) -> Stock:
        """The stock that was made of the totals, with its fleets."""
        years, ages = range(stock.first_year, stock.last_year + 1), (stock.first_age, stock.last_age)
        fleets, sums = self._objects(years, ages)
        for place, tables in enumerate(self.fleets.values()):
            own: dict[str, Any] = {
                _FIELDS[short]: table.during(years[0], len(stock.biology)).at_ages(*ages).values
                for short, table in tables.items()
                if short != "cn"
            }
            fleets[place] = replace(fleets[place], **own)
        weights = {name: each.weights_by_cell() for name, each in self.catches.items() if each.weights is not None}
        return replace(
            stock, fleets=tuple(fleets), catch_sums=tuple(sums), observation_weights=stock.observation_weights | weights
        )

    def _choose_sums(self, given: DataTable | None, years: tuple[int, int] | None) -> None:
        if given and not self.sums and (years or given.members):
            self.sums[SUM] = given
        require(
            self.sums or not years,
            "stock.sum_years is set, but there is no table of the fleets' joint catch. Add it as cn.dat.",
        )
        for name, table in self.sums.items():
            numbers = table.members or ()
            require(
                set(numbers) <= set(range(1, len(self.fleets) + 1)) and len(set(numbers)) == len(numbers),
                f"{table.source} is the sum of the fleets {listing(numbers)}, but there are {len(self.fleets)}. "
                "Name each once under #'@sumof, by its number from 1.",
            )
            if years:
                require(
                    table.first_year is not None and table.years[0] <= years[0] and years[1] <= table.years[-1],
                    f"stock.sum_years is {list(years)}, but {table.years_place} has {table.years[0]}-"
                    f"{table.years[-1]}. Give years in that range.",
                )
                self.sums[name] = table.during(years[0], years[1] - years[0] + 1)

    def _edited(self, edits: Edits, findings: Findings) -> Edits:
        require(
            not edits.sop_correction,
            "stock.sop_correction does not work with several fleets. Correct each fleet's own tables instead.",
        )
        if edits.zero_gaps:
            gapped = {name: table for name, table in self.catches.items() if np.isnan(table.values).any()}
            for name, table in (gapped or self.catches).items():
                self._put(name, with_zeros(table, findings))
        names, others = {squeezed(name): name for name in self.catches}, list[Cells]()
        for cells in edits.blank:
            name = names.get(squeezed(cells.table), "") if isinstance(cells.table, str) else ""
            if name:
                self._put(name, cells.blanked(self.catches[name], findings))
            else:
                require(
                    cells.role != "cn" and not any(cells.role in tables for tables in self.fleets.values()),
                    f"stock.blank names {cells.table}, which is given by fleet. To blank a fleet's catches, name one "
                    f"of {', '.join(self.catches)}.",
                )
                others.append(cells)
        return replace(edits, blank=others, zero_gaps=False)

    def _put(self, name: str, catch: DataTable) -> None:
        if name in self.fleets:
            self.fleets[name]["cn"] = catch
        else:
            self.sums[name] = catch

    def _objects(self, years: range, ages: tuple[int, int]) -> tuple[list[Fleet], list[CatchSum]]:
        """With their catches alone, in those years and ages. An age that never has a value is not caught."""

        def placed(name: str, table: DataTable) -> dict[str, Any]:
            never = np.isnan(table.values).all(axis=0) & ~np.isnan(table.values).all(axis=1, keepdims=True)
            wide = replace(table, values=np.where(never & (name in self.fleets), 0.0, table.values))
            return {
                "name": name,
                "catch": wide.at_ages(*ages, 0.0).during(years[0], len(years)).values,
                "ages": (int(max(table.first_age, ages[0])), int(min(table.ages[-1], ages[1]))),
                "absent_years": tuple(year for year in years if year not in table.years),
            }

        names = list(self.fleets)
        return [Fleet(**placed(name, tables["cn"])) for name, tables in self.fleets.items()], [
            CatchSum(**placed(name, table), members=tuple(names[k - 1] for k in table.members or ()) or tuple(names))
            for name, table in self.sums.items()
        ]

    def _report(self, total: DataTable, given: DataTable | None, findings: Findings) -> None:
        """The years that a fleet lacks, and how a table of the whole catch compares."""
        names = list(self.fleets)
        for number, name in enumerate(names, 1):
            sums = [each for each in self.sums.values() if number in (each.members or [number])]
            catch = self.catches[name]
            if lacking := set(total.years).difference(catch.years, *(each.years for each in sums)):
                findings.add(
                    "warning",
                    f"{catch.years_place}: fleet {name} has no catches for {listing(lacking)}, so the stock's catch is "
                    "not known then. SAM takes it to have fished unseen. If it did not fish, add rows of 0 and set "
                    "estimator.closures=true. If cn.dat has the sum of all fleets then, set stock.sum_years.",
                )
        if given is None or given.first_year is None:
            return
        if unused := sorted(set(given.years[(given.values > 0.0).any(axis=1)]) - set(total.years)):
            findings.add(
                "warning",
                f"{given.source}: the catches of {listing(unused)} are not used, since no fleet has those years. To "
                f"use them as the fleets' sum, set stock.sum_years=[{unused[0]},{unused[-1]}].",
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps = np.abs(total.values.sum(axis=1) / given.during(total.years[0], len(total.years)).values.sum(1) - 1.0)
        if (odd := gaps > AGREEMENT).any():
            findings.add(
                "warning",
                f"{given.source} differs from the sum of the fleets {', '.join(names)} in {listing(total.years[odd])}, "
                f"by up to {gaps[odd].max():.1%} in numbers. The fleets' catches are used. Is a fleet left out?",
            )

    def _check(self, name: str, common: dict[str, DataTable], findings: Findings) -> None:
        """A fleet's own tables, against its catches."""
        own, catch = self.fleets[name], self.fleets[name]["cn"]
        for short in ("cw", "pf"):
            require(
                short in own or short in common,
                f"{catch.source}: fleet {name} has no {ROLES[short].meaning}. Add {short}_{name}.dat, or {short}.dat "
                "for all fleets.",
            )
        aligned = {}
        for short, table in own.items():
            require(
                table.first_age != NO_AGE, f"{table.ages_place}: there are no ages. Give it those of {catch.source}."
            )
            aligned[short] = table.during(catch.years[0], len(catch.years)).at_ages(catch.first_age, catch.ages[-1])
            if short != "cn" and (gaps := np.isnan(aligned[short].values) & (catch.values > 0.0)).any():
                usual = {"lw": "Its catch weight", "dw": "Its catch weight", "lf": "A share of 1"}
                instead = common[short].source if short in common else usual.get(short, "The mean of the other fleets")
                findings.add(
                    "warning",
                    f"{table.source} has no {ROLES[short].meaning} {aligned[short].which(gaps)}, where {name} has "
                    f"catches. {instead} stands in. Complete the table.",
                )
                aligned[short] = replace(aligned[short], values=np.where(gaps, 1.0, aligned[short].values))
        if "lf" not in own:  # without it, nobody knows which of these weights count
            aligned = {short: table for short, table in aligned.items() if short not in ("lw", "dw")}
        checks.check_cells({short: table for short, table in aligned.items() if short != "pf"}, findings)

    def _means(self, common: dict[str, DataTable], total: DataTable) -> dict[str, DataTable]:
        """The stock's tables where fleets have their own. Those then hold the common values in their gaps."""
        shorts = [short for short in _FIELDS if any(short in tables for tables in self.fleets.values())]
        shorts += [short for short in ("lw", "dw") if "cw" in shorts and short not in (*shorts, *common)]
        every = [table for tables in (*self.fleets.values(), common) for key, table in tables.items() if key in _FIELDS]
        dated = [each for each in (total, common.get("nm"), *every) if each and each.first_year is not None]
        first, last = min(each.years[0] for each in dated), max(each.years[-1] for each in dated)
        years = range(first, first + span(total.source, first, last, "year"))
        wide = [each for each in (total, common.get("nm")) if each and each.first_age != NO_AGE]
        ages = min(each.first_age for each in wide), total.ages[-1]

        def values(table: DataTable | None) -> Floats:
            if table is None:
                return np.full((len(years), ages[1] - ages[0] + 1), np.nan)
            return table.during(first, len(years)).at_ages(*ages).values

        by_fleet = dict[str, Floats]()
        for short in ("cw", "lw", "dw", "lf", "pf"):  # as with one fleet, all is landed unless a table says otherwise
            usual = values(common.get(short))
            if short in ("lw", "dw") and short not in common:
                usual = by_fleet["cw"]
            elif short == "lf" and short not in common:
                usual[np.array(years) <= total.years[-1]] = 1.0
            layers = stacked([values(tables.get(short)) for tables in self.fleets.values()])
            by_fleet[short] = np.where(np.isnan(layers), usual, layers)
        fleets, sums = self._objects(years, ages)
        means = mixed({_FIELDS[short]: each for short, each in by_fleet.items()}, catch_shares(fleets, len(years)))
        summed = np.isnan(total_catch(fleets)) & ~np.isnan(total_catch(fleets, sums))
        found = {}
        for short in shorts:
            given = common.get(short) or (common.get("cw") if short in ("lw", "dw") else None)
            mean, usual = means[_FIELDS[short]], values(given)
            mean = np.where(summed & ~np.isnan(usual) & (short != "pf"), usual, mean)
            source = next(each[key].source for key in (short, "cw") for each in self.fleets.values() if key in each)
            kept = [*total.years, *np.array(years)[~np.isnan(mean).all(axis=1)]]
            table = _table(f"{source} with the other fleets", first, ages[0], mean)
            young = max(min(total.first_age, ages[0] + int(np.argmax(~np.isnan(mean).all(axis=0)))), ages[0])
            found[short] = table = table.during(int(min(kept)), max(kept) - min(kept) + 1).at_ages(young, ages[1])
            for tables, layer in zip(self.fleets.values(), by_fleet[short], strict=True):
                tables[short] = _table(tables.get(short, table).source, first, ages[0], layer).during(
                    int(table.years[0]), len(table.years)
                )
        return found


def _table(source: str, first_year: int, first_age: int, values: Floats) -> DataTable:
    return DataTable.without_lines(source, int(first_year), int(first_age), values)


def renamed(tables: FleetTables, names: Sequence[str], source: str) -> FleetTables:
    """The fleets of a saved fit, under the names of stock.fleets."""
    require(
        len(names) == len(tables.fleets),
        f"stock.fleets names {len(names)} fleets, but {source} has {len(tables.fleets) or 1}. Give each a name, or "
        "leave the key out.",
    )
    return replace(tables, fleets=dict(zip(names, tables.fleets.values(), strict=True)))
