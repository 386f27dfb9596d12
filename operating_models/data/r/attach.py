"""Give a stock what R's objects hold beside its tables."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from operating_models.data.findings import Findings
from operating_models.data.r.contents import Contents
from operating_models.data.stock import Stock
from operating_models.data.unit_names import Units, stated_unit

_OF_THE_TAGS = ("logitReleaseSurvival", "logitRecapturePhi")


def name_rows(saved: Contents, surveys: Sequence[str], chosen: int | None = None) -> None:
    """A configuration without names is for all the `surveys` if it has their rows, unless as many are `chosen`."""
    config, fleets = saved.configuration, saved.series_names(surveys)
    if config and not config.fleets and len(config.keys.get("keyVarObs", ())) == len(fleets):
        saved.configuration = replace(config, fleets=fleets) if chosen != len(surveys) or saved.tags else config


def attach(stock: Stock, saved: Contents, units: Units | None, findings: Findings) -> Stock:
    """What belongs to a fleet that is left out goes with it."""
    fleets, script = stock.series_names(), saved.script
    if script:
        kept: dict[str, Any] = {
            part: {name: each for name, each in getattr(script, part).items() if stock.tags or name not in _OF_THE_TAGS}
            for part in ("start", "map", "lower", "upper")
        }
        script = replace(
            script, matrices={name: each for name, each in script.matrices.items() if name in fleets}, **kept
        )
    return replace(
        stock,
        units=_units(stock, saved, units, findings),
        sam_script=script,
        saved_config=saved.configuration and saved.configuration.for_fleets(fleets),
        saved_fit=saved.fit and replace(saved.fit, totals=totals_of(stock)),
    )


def totals_of(stock: Stock) -> tuple[float, ...]:
    """The sum of each table that a likelihood or SSB rests on. Empty years that a model adds leave it as it is."""
    tables = [stock.catch, *(survey.index for survey in stock.surveys)]
    tables += [each.catch for each in (*stock.fleets, *stock.catch_sums)]
    tables += [stock.measured(name) for name in ("natural_mortality", "maturity", "stock_weight")]
    return tuple(math.fsum(table[table > 0.0]) for table in tables)


def _units(stock: Stock, saved: Contents, given: Units | None, findings: Findings) -> Units:
    """FLR's objects often state units that their figures do not have, so those are only held against the key."""
    units = given or Units()
    stated = {what: name for what, text in saved.units.items() if (name := stated_unit(what, text))}
    if others := {what: name for what, name in stated.items() if name != getattr(units, what)}:
        told = " and ".join(f"{what} in '{name}'" for what, name in others.items())
        keys = " ".join(f"stock.units.{what}={name}" for what, name in others.items())
        findings.add(
            "note" if given else "warning",
            f"{stock.file('cn')} states {told}, but the labels say '{units.numbers}' and '{units.weights}'. "
            f"No figure is converted. If the file is right, set {keys}.",
        )
    return units
