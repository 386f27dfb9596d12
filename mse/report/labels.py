"""Figures and pages for a stock whose data are in other units than thousands and kg."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from mse.report.blocks import Block, Page, Plot, Table, Verdict
from operating_models.data.unit_names import Units


def units_in(settings: Mapping[str, Any]) -> Units:
    """Those of a run."""
    return Units(**settings.get("stock", {}).get("units") or {})


def relabelled(figure: Figure, units: Units) -> Figure:
    """Its labels are changed in place, so do this once."""
    for text in set(figure.findobj(Text)) if units != Units() else ():
        text.set_text(units.relabel(text.get_text()))
    return figure


def relabelled_page(page: Page, units: Units) -> Page:
    """With its text, its tables' headings and words, and its figures."""

    def word(value: Any) -> Any:
        return units.relabel(value) if isinstance(value, str) else value

    def table(rows: pd.DataFrame) -> pd.DataFrame:
        cells = [list(map(word, row)) for row in rows.itertuples(index=False)]
        return pd.DataFrame(cells, columns=list(map(word, rows.columns)), dtype=object)

    def block(each: Block) -> Block:
        match each:
            case Plot():
                return Plot(relabelled(each.figure, units), word(each.caption), table(each.numbers))
            case Table():
                return replace(each, rows=table(each.rows), caption=word(each.caption))
            case Verdict():
                return replace(each, text=word(each.text))
        return units.relabel(each)

    if units == Units():
        return page
    return replace(page, sections=[replace(each, blocks=list(map(block, each.blocks))) for each in page.sections])
