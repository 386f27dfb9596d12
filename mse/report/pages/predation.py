"""The page of predation mortality from the fish eaten."""

from mse.report.blocks import Page, Section, Table
from mse.report.stored import Stored


def page(stored: Stored) -> Page:
    run, years = stored.run, stored.run["eaten_years"]
    caption = (
        f"Per year, by age. The numbers eaten are given for {len(years)} years from {min(years)} to {max(years)}, "
        "and any other year has their mean."
    )
    use = "nm.dat beside this page is the stock's M with these values added. The catches stay as they were."
    return Page(
        f"{run['stock']}: predation",
        "From a fit to the catch plus the fish eaten, whose F is split in proportion to the two.",
        [Section("Predation mortality", [use, Table(stored.table("predation").round(3), caption)])],
    )
