"""Which tables of biology SAM treats as observations of a field, and under which names."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.series import check_data, model_years
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.findings import Finding, Findings, listing
from operating_models.data.measured import SWITCHES, with_rows
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import require
from operating_models.fields import SHARE

SPIN_OUT = 10  # years by which a field runs on after its table, as in R
_NAMES = {
    "stock_weight": ("LogSW", "StockWeight"),
    "catch_weight": ("LogCW", "CatchWeight"),
    "maturity": ("LogitMO", "Mature"),
    "natural_mortality": ("LogNM", "Mortality"),
}


@dataclass(frozen=True, eq=False)
class FieldKeys:
    """One field. The names are R's, of its states and of its parameter vectors."""

    table: str  # of `Biology`
    switch: int
    mean_keys: Ints
    error_keys: Ints
    states: str
    links: str
    scale: str
    means: str
    error: str

    def years(self, stock: Stock) -> int:
        """Those of its table."""
        return len(stock.years) if self.table == "catch_weight" else model_years(stock)

    def rows(self, stock: Stock) -> range:
        """Those of the field. Catch weights have none for the years that a survey adds: the first stands for those."""
        if self.table != "catch_weight":
            return range(self.years(stock) + SPIN_OUT)
        caught = np.setdiff1d(stock.years, stock.added_years) - stock.first_year
        return range(caught[0], caught[-1] + 1 + SPIN_OUT)

    def measured(self, stock: Stock) -> Floats:
        """Its observations, with NaN for none. A weight of 0 is none."""
        values = with_rows(stock.measured(self.table), self.years(stock))
        return values if self.table == SHARE else np.where(values > 0.0, values, np.nan)

    def is_tied(self, stock: Stock, config: SamConfig) -> bool:
        """Whether N and F depend on it. Otherwise it is a problem of its own, within the same program."""
        fleets = config.series(stock)
        treatments = {config.keyBiomassTreat[each.number] for each in fleets if not (each.aged or each.periods)}
        spawners = config.stockRecruitmentModelCode not in (0, 3, 62) or any(each.periods for each in fleets)
        return {
            "stock_weight": spawners or bool(treatments & {0, 5}),
            "catch_weight": bool(treatments & {1, 2, 3}),
            "maturity": spawners or 0 in treatments,
        }.get(self.table, True)


def fields_of(config: SamConfig) -> list[FieldKeys]:
    """Those that are switched on."""
    found = []
    for table, (name, key) in _NAMES.items():
        if switch := getattr(config, SWITCHES[table]):
            means, short = getattr(config, f"key{key}Mean"), name[-2:]
            errors = np.zeros_like(means) if table == SHARE else getattr(config, f"key{key}ObsVar")
            names = f"l{name[1:]}", f"logPhi{short}", f"logSdProc{name}", f"mean{name}"
            found.append(FieldKeys(table, switch, means, errors, *names, f"logSd{short if table == SHARE else name}"))
    return found


def check_with_fields(stock: Stock, config: SamConfig) -> None:
    """Refuse data that leave the model undefined, such as a table that cannot determine its field."""
    check_data(
        stock,
        config.keyBiomassTreat,
        estimated=[field.table for field in fields_of(config)],
        by_fleet=config.fleet_count > 0,
    )
    for field in fields_of(config):
        file, switch, values = stock.file(TABLE_NAMES[field.table]), SWITCHES[field.table], field.measured(stock)
        zeros = (with_rows(stock.measured(field.table), len(values)) == 0.0) & np.isnan(values)
        if zeros.any():
            years, ages = np.nonzero(zeros)
            told = f"{file} has 0 at ages {listing(stock.ages[ages])} in {listing(stock.first_year + years)}"
            require(field.table != "natural_mortality", f"{told}, but ${switch} takes its log. Write NA, or a rate.")
            Findings(
                [Finding("warning", f"{told}. ${switch} takes that as a gap, where R fails. Write NA there.")]
            ).settle()
        require(
            (np.fmax.reduce(values) > np.fmin.reduce(values)).any(),
            f"{file} does not change over the years, so ${switch} has no finite optimum. Set it to 0.",
        )
        for key in np.unique(field.mean_keys):
            require(
                not np.isnan(values[:, field.mean_keys == key]).all(),
                f"{file} has no value at age {listing(stock.ages[field.mean_keys == key])}, so nothing determines the "
                f"mean there. Let it share a key with a neighbour in $key{_NAMES[field.table][1]}Mean.",
            )
