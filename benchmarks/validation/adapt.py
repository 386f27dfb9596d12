"""ADAPT, SURBA and RCT3 against published runs and public implementations, and against a known truth."""

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, markdown
from benchmarks.validation._known_stock import known_stock, noisy
from benchmarks.validation.xsa import HADDOCK, fit_case
from mse.assessment.adapt import Adapt
from mse.assessment.forecast import rct3
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.recruits import rct3_tables
from mse.assessment.surba import Surba
from operating_models import population
from operating_models.data.folder import BUNDLED, read_stock

ORDER = 22
HERRING = SHARED / "stocks" / "icelandic_summer_spawning_herring"
NWWG = Adapt(
    oldest_f_ages=(8, 11),
    plus_group="forward",
    year_end=("Acoustic",),
    weights=tuple(
        ("Acoustic", year, age, 10, 0.01) for year, age in ((1988, 8), (1989, 9), (1990, 9), (1991, 10), (2003, 10))
    ),
    bootstraps=0,
)
"""The settings printed in state-space/ICEherring/RUN1NWWG.OUT of github.com/ices-eg/wg_MGWG."""


def _row(name: str, ours: float, theirs: float) -> list[str]:
    return [name, f"{ours:.6g}", f"{theirs:.6g}", f"{ours / theirs - 1.0:+.3%}"]


def adapt_rows() -> list[list[str]]:
    fit, published = NWWG.fit(read_stock(HERRING, fbar=(6, 11))), pd.read_csv(HERRING / "published.csv")
    summary, survivors = fit.summary(), fit.parameters()
    rows = [
        _row("Sum of squares", fit.squares, 52.0119),
        _row("Survivors of age 3", np.exp(survivors.estimate[0]), 126724.446),
        _row("Their CV", survivors.sd[0], 0.491868),
        _row("Catchability of the oldest index", fit.catchability().q.iloc[-1], 1.76731),
        _row("Plus group in 2006", fit.n[2006 - 1987, -1], 20527.0),
    ]
    for name, label in (("recruits", "Recruits"), ("ssb", "SSB"), ("fbar", "Mean F")):
        worst = int(np.argmax(np.abs(summary[name] / published[name] - 1.0)))
        rows.append(
            _row(f"{label} in {summary.year[worst]}, the worst year", summary[name][worst], published[name][worst])
        )
    return rows


def surba_rows() -> list[list[str]]:
    stock = read_stock(SHARED / "stocks" / "north_sea_haddock", fbar=(2, 4))
    one = Surba(scale="mean", reference_age=3, bootstraps=0).fit(stock.without("NSQ3"))
    two = Surba(scale="mean", reference_age=2, bootstraps=0).fit(stock)
    first, both = one.summary().set_index("year"), two.summary().set_index("year")
    return [
        _row("Q1 survey: sum of squares", one.solution.squares[0], 38.65261),
        _row("Q1 survey: SSB, 2018 over 2015", first.ssb[2018] / first.ssb[2015], 0.34348262 / 0.11837763),
        _row("Q1 survey: recruits, 2018 over 1968", first.recruits[2018] / first.recruits[1968], 0.1976946 / 7.5808061),
        _row("Q1 survey: mean Z in 2017", first.zbar[2017], 1.1357175),
        _row("Both surveys: sum of squares", two.solution.squares[0], 55.53081),
        _row("Both surveys: SSB, 2018 over 2015", both.ssb[2018] / both.ssb[2015], 0.31799857 / 0.12256769),
    ]


def rct3_example(power: float, reach: int, *, shrink: bool) -> rct3.YearClassStrength:
    """Ten invented year classes and two indices, to predict the eleventh."""
    recruits = np.array([120, 340, 80, 560, 230, 150, 900, 60, 410, 270.0])
    indices = np.array([[11, 40, 6, 70, 15, np.nan, 75, 9, 30, 31, 52], [3, 5, 2.5, 9, 6, 2, 20, 1, 4, 7, 8]])
    return rct3.predict(recruits, list(indices), rct3.taper_weights(np.arange(10.0)[::-1], reach, power), 0.35, shrink)


def rct3_rows() -> list[list[str]]:
    rows = [
        _row(f"R package: {name}", float(np.exp(rct3_example(power, reach, shrink=shrink).log)), theirs)
        for name, power, reach, shrink, theirs in (
            ("no taper, shrunk", 0, 20, True, 473.155902),
            ("tricubic taper", 3, 9, False, 537.583710),
            ("tricubic taper, shrunk", 3, 9, True, 470.857782),
        )
    ]
    fit, _ = fit_case(HADDOCK / "expected" / "xsa")
    file = BUNDLED / "nea_haddock" / "recruits.dat"
    table = rct3_tables(Assumptions(recruitment="rct3", rct3_indices=file), fit.stock, fit.n)["rct3"]
    ours = table[table.source == "RCT3"].set_index("year").recruits / 1e3
    printed = {2010: 212.0, 2011: 101.0, 2012: 303.0}
    return rows + [_row(f"Haddock of age 3 in {year}, millions", ours[year], value) for year, value in printed.items()]


def recovery_rows(replicates: int = 100) -> list[list[str]]:
    """The last year's SSB over the truth. For SURBA both are relative to their means."""
    rows = []
    for name, model, separable in (
        ("ADAPT", Adapt(oldest_f_ages=(4, 6), bootstraps=200), False),
        ("SURBA", Surba(bootstraps=100), True),
    ):
        stock, n, f = known_stock(separable_z=separable, times=(0.2, 0.7))
        truth = population.spawning_biomass(n * (np.arange(8) < 8 - separable), f, stock.biology)
        true = truth[-1] / (truth.mean() if separable else 1.0)
        data = noisy(stock, range(replicates))
        ends = pd.DataFrame([model.fit(data.replicates(k)).summary().iloc[-1] for k in range(replicates)])
        covered = ((ends.ssb_low < true) & (true < ends.ssb_high)).mean()
        exact = model.fit(stock).summary().ssb.iloc[-1] / true - 1.0
        rows.append([name, f"{exact:+.1e}", f"{ends.ssb.median() / true - 1.0:+.1%}", f"{covered:.0%}"])
    return rows


def section() -> str:
    header = ["Quantity", "Ours", "Theirs", "Difference"]
    return f"""## ADAPT, SURBA and RCT3

**ADAPT** against NFT-ADAPT 3.3.0, as run for the Icelandic herring by ICES NWWG in 2017, with that run's settings.
Our copy of its indices is rounded to six digits, and its F is printed to four decimals.

{markdown(header, adapt_rows())}

**SURBA** against the R package surbar 1.0 on the North Sea haddock, with `scale=mean` and a smoothing of 1.
The package counts its reference age from the first column, which is allowed for.

{markdown(header, surba_rows())}

**RCT3** against the R package rct3 1.0.4 on a small invented table, and against the predictions in the 2011 benchmark
of the Northeast Arctic haddock. Under a taper, the package takes the past recruits' spread about their unweighted
mean and we about the weighted one, which explains the third row. The benchmark prints neither its settings nor its
input, so the last three rows use our defaults and our XSA, and are a rough check only.

{markdown(header, rct3_rows())}

**A known truth.** The error in the last year's SSB, on a simulated stock that meets the model's assumptions: without
noise, and over 100 sets of two surveys with a log standard deviation of 0.2. SURBA's smoothing pulls it slightly off
even without noise; with `smoothing=0` it is exact.

{markdown(["Model", "Without noise", "Median with noise", "95% intervals that hold the truth"], recovery_rows())}
"""
