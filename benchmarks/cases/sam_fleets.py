"""SAM with four fleets against R's stockassessment, and how its refits fare in the loop."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import cod
from benchmarks.cases.sam import loop_times
from benchmarks.harness import SHARED, Figure, has_r, ratio, run_r, spread

DATA = SHARED / "reference" / "sam_more" / "wbss_four_fleets"
FLEETS = ("A", "C", "D", "F")
SETTINGS = {
    "stock": "custom", "stock.data": str(DATA), "stock.fleets": f"[{','.join(FLEETS)}]", "stock.b_lim": "120000",
    "hcr.f_target": "0.31", "hcr.b_trigger": "150000",
}  # fmt: skip
NAME = "Western Baltic herring with four fleets, yearly refit"


def measure() -> Iterator[Figure]:
    if not DATA.is_dir():
        yield Figure(NAME, f"not timed: {DATA} is absent")
        return
    refits, _ = loop_times(cod.simulation(SETTINGS | {"years": "6"}), 3)
    if not has_r("stockassessment"):
        yield Figure(NAME, spread([1e3 * each for each in refits], " ms"))
        return
    theirs = run_r(Path(__file__).with_name("sam.R"), DATA, DATA / "model.cfg", 3, *FLEETS)
    yield ratio(f"{NAME} against R's without sdreport", theirs["bare"], refits, "200x")
