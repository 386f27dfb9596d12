"""What model.cfg must say, and may not say, of several catch fleets and their sums."""

import numpy as np

from mse.assessment.sam.cfg_file import CfgFile
from mse.assessment.series import DataSeries
from operating_models.arrays import Flags, Ints
from operating_models.data import Stock
from operating_models.data.lowestoft import BY_FLEETS


def wants_fleets(file: CfgFile, stock: Stock, by_fleet: bool | None) -> bool:
    """Whether the stock's fleets are fitted apart. Unless told, a file with the rows of one catch fits their total."""
    rows = file.rows("keyLogFsta")
    fished = sum(any(word.isdecimal() for word in row) for row in rows)
    counts = {len(file.rows(key)) for key in ("keyLogFsta", "keyLogFpar", "keyVarObs", "keyVarF") if key in file}
    if by_fleet is None:
        by_fleet = counts != {len(stock.series_names(by_fleet=False))} or fished > 1
    apart = by_fleet and bool(stock.fleets)
    if len({len(row) for row in rows}) == 1 and fished > (len(stock.fleets) if apart else 1):
        cure = "Remove estimator.by_fleet=false, or add estimator.config=defaults." if stock.fleets else BY_FLEETS
        cure = f"The data have {len(stock.fleets)}: name them all in stock.fleets." if apart else cure
        file.require("keyLogFsta", False, f"has F states for {fished} fleets. {cure}")
    return apart


def check_sum(file: CfgFile, series: DataSeries, fleets: list[DataSeries], usable: list[Flags], keys: Ints) -> None:
    """`usable` has the ages at which each series is seen, and `keys` is keyVarObs."""
    for k in series.members:
        file.require(
            "keyLogFsta",
            not (usable[k] & ~series.has_age).any(),
            f"has {fleets[k].name} at ages that its sum, {series.name}, lacks. Give the sum all its members' ages.",
        )
        file.require("keyVarObs", np.all(keys[k, usable[k]] >= 0), f"lacks a key for {fleets[k].name}. Key each age.")
