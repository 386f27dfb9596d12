"""Figures for a stock whose data are in other units than thousands and kg."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from operating_models.data.unit_names import Units


def units_in(settings: Mapping[str, Any]) -> Units:
    """Those of a run."""
    return Units(**settings.get("stock", {}).get("units") or {})


def relabelled(figure: Figure, units: Units) -> Figure:
    """Its labels are changed in place, so do this once."""
    for text in set(figure.findobj(Text)) if units != Units() else ():
        text.set_text(units.relabel(text.get_text()))
    return figure
