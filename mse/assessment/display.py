"""How a fit shows itself at a prompt and in a notebook."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

LAST_YEARS = 5


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000.0 else f"{value:.3g}"


@dataclass(frozen=True)
class FitView:
    """A headline, the last years of a summary, and the checks that did not pass."""

    headline: str
    summary: pd.DataFrame | None  # None for a fit whose numbers mean nothing
    findings: list[str]

    def text(self) -> str:
        """For a prompt."""
        table = [] if (last := self._last()) is None else [last.to_string(index=False, float_format=_number, na_rep="")]
        return "\n".join([self.headline, *table, *self.findings])

    def html(self) -> str:
        """For a notebook, with all text escaped."""
        table = "" if (last := self._last()) is None else last.to_html(index=False, float_format=_number, na_rep="")
        items = "".join(f"<li>{escape(finding)}</li>" for finding in self.findings)
        return f"<div><p><b>{escape(self.headline)}</b></p>{table}{f'<ul>{items}</ul>' if items else ''}</div>"

    def _last(self) -> pd.DataFrame | None:
        if self.summary is None:
            return None
        columns = [name for name in self.summary.columns if not str(name).endswith(("_low", "_high"))]
        return self.summary[columns].tail(LAST_YEARS)
