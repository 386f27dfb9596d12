"""From an assessment's N and F to the projection that a forecast sets out from."""

from dataclasses import replace

from mse.assessment.forecast.coming import Coming
from mse.assessment.forecast.projection import Projection
from operating_models.fbar import Fbar


def last_year(coming: Coming, *, plus_group: bool) -> Projection:
    """The projection that stands in the assessment's last year.

    It has that year's own selectivity, unless the year is after the catches and the advice or a method is for it.
    """
    stock, assumptions, assumed = coming.stock, coming.assumptions, coming.assume(coming.last_year)
    chosen = coming.last_year > stock.last_year and (
        assumptions.intermediate == "none" or assumptions.shapes("selectivity")
    )
    fleets = assumed.fleets if chosen or not assumed.fleets else replace(assumed.fleets, shares=coming.latest_shares)
    return Projection(
        year=coming.last_year,
        first_age=stock.first_age,
        n=coming.numbers(),
        selectivity=assumed.selectivity if chosen and assumed.selectivity is not None else coming.latest_selectivity,
        biology=assumed.biology if fleets is None else fleets.totals(assumed.biology),
        fleets=fleets,
        assume=coming.assume,
        fbar=Fbar.of(stock),
        plus_group=plus_group,
    )
