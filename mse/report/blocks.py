"""What a page is made of. All text is plain: the template escapes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Verdict:
    """A finding that stands out, marked by colour and by a sign."""

    status: Status
    text: str


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str
    numbers: pd.DataFrame  # what the figure shows; they open with a click


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    caption: str = ""
    folded: bool = False  # shown only after a click on the caption


Block = str | Verdict | Plot | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
