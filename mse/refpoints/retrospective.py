"""Fmsy by curve, as earlier assessments would have given it."""

from dataclasses import replace

import pandas as pd

from mse.assessment.fit import AgeFit
from mse.refpoints.assessed import Assessed
from mse.refpoints.by_curve import ByCurve
from mse.refpoints.per_recruit import per_recruit_of
from mse.refpoints.recruitment import pairs_of
from mse.refpoints.settings import RefPointSettings
from operating_models.errors import InputError, require
from operating_models.streams import Streams


def retrospective_table(
    fit: AgeFit, today: pd.DataFrame, settings: RefPointSettings, break_point: float | None, streams: Streams
) -> pd.DataFrame:
    """The table by curve for each peel, after `today`'s as peel 0. A peel that fails has a row that says why."""
    years = len(fit.stock.years)
    require(
        settings.peels < years, f"task.peels is {settings.peels}, but there are {years} years of catches. Lower it."
    )
    tables = [today]
    for peel in range(1, settings.peels + 1):
        try:
            assessed = Assessed.of(fit.refit(fit.stock.peeled(peel)))
            then = _earlier(settings, fit.stock.first_year, assessed.stock.last_year)
            tables.append(
                ByCurve(pairs_of(assessed, then), per_recruit_of(assessed, then), then, break_point).table(streams)
            )
        except InputError as error:
            tables.append(pd.DataFrame({"curve": settings.curves, "note": str(error)}))
    table = pd.concat(tables, keys=range(len(tables)), names=["peel"]).reset_index("peel").reset_index(drop=True)
    table.insert(1, "last_year", fit.stock.last_year - table.peel)
    return table


def _earlier(settings: RefPointSettings, first_year: int, last_year: int) -> RefPointSettings:
    """A named span of biology or selectivity moves back as far as it must. Year classes that are not yet known go."""

    def moved(years: int | tuple[int, int] | None) -> int | tuple[int, int] | None:
        if not isinstance(years, tuple):
            return years
        back = max(years[1] - last_year, 0)
        return max(years[0] - back, first_year), years[1] - back

    spans = {key: moved(getattr(settings, key)) for key in ("biology_years", "selectivity_years", "per_recruit_years")}
    return replace(
        settings,
        last_year_class=settings.last_year_class and min(settings.last_year_class, last_year),
        remove_years=tuple(year for year in settings.remove_years if year <= last_year),
        **spans,  # type: ignore[arg-type]
    )
