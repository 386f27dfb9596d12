"""The look that all figures share."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#555555",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, YELLOW)
SERIES = {
    "ssb": ("SSB (thousand t)", 1e-3),
    "fbar": ("Mean F (per year)", 1.0),
    "zbar": ("Mean Z (per year)", 1.0),
    "catch": ("Catch (thousand t)", 1e-3),
    "recruits": ("Recruits (millions)", 1e-3),
    "tsb": ("Total biomass (thousand t)", 1e-3),
}
"""The axis label of each series, and the factor from its stored unit."""


class _Figure(Figure):
    """Shows itself in a notebook, with or without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def panels(count: int, columns: int = 2, height: float = 2.9, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with so many axes. It belongs to no window, so it needs no display and no closing."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = _Figure(figsize=(9.0, height * rows + 0.3), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False, **options)))
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#e6e6e6", linewidth=0.6)
        each.set_axisbelow(True)
        each.set_prop_cycle(color=COLOURS)
    return figure, axes[:count]


def by_year(axes: Axes, label: str) -> None:
    axes.set(xlabel="Year", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend above all the panels, with each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), map(literal, entries), loc="outside upper center", ncols=columns, frameon=False)


def literal(name: str) -> str:
    """A name from a user's file, kept from being read as mathematics."""
    return name.replace("$", r"\$")
