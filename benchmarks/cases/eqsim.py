"""The equilibrium simulation and the stock-recruit bootstrap, against R's msy package on the same work."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import eqsim_cases
from benchmarks.harness import Figure, cpu_seconds, has_r, ratio, run_r, spread
from mse.assessment.sam import Sam
from mse.refpoints import RefPointSettings, reference_points
from mse.refpoints.assessed import Assessed
from mse.refpoints.eqsim import EqSim
from mse.refpoints.pools import pools_of
from mse.refpoints.reading import Smooth
from mse.refpoints.recruitment import Curves, draw_curves, pairs_of
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.data.stock import TABLE_NAMES
from operating_models.streams import Streams

REPLICATES, YEARS, GRID = 1000, 200, np.linspace(0.0, 1.0, 41)
GOAL = "50x, aim 150x"


def _stock() -> tuple[str, Assessed, dict[str, float]]:
    """Faroe saithe where the reference cases are at hand, else the bundled haddock."""
    if eqsim_cases.FOLDER.is_dir():
        case = eqsim_cases.Case.load("faroe_saithe")
        return "Faroe saithe", case.assessed, {key: case.given[key] for key in ("b_lim", "b_pa")}
    fit = Sam().fit(read_stock(BUNDLED / "nea_haddock", fbar=(4, 7)))
    return "the bundled haddock", Assessed.of(fit), {"b_lim": 50_000.0, "b_pa": 80_000.0}


def _in_r(assessed: Assessed, settings: RefPointSettings, limits: dict[str, float]) -> dict[str, list[float]]:
    stock, years = assessed.stock, pools_of(assessed, settings).biology_years
    tables = {short: getattr(assessed.biology, name) for name, short in TABLE_NAMES.items()}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in (tables | {"n": assessed.n, "f": assessed.f, "cn": stock.catch}).items():
            pd.DataFrame(table, stock.years, stock.ages).to_csv(Path(folder, f"{name}.csv"))
        size, errors = (REPLICATES, YEARS, GRID[-1], len(GRID)), (settings.f_cv, settings.f_phi, settings.ssb_cv)
        script = Path(__file__).with_suffix(".R")
        return run_r(script, folder, *stock.fbar or (), *years, *size, *errors, *limits.values())


def measure() -> Iterator[Figure]:
    name, assessed, limits = _stock()
    settings = RefPointSettings(biology_years=20, selectivity_years=20, f_cv=0.39, f_phi=0.81, ssb_cv=0.28)
    pairs, streams = pairs_of(assessed, settings), Streams(1, range(1, REPLICATES + 1))

    def fit() -> Curves:
        return draw_curves(pairs, settings.curves, None, settings, streams)

    eqsim = EqSim(
        pools=pools_of(assessed, settings),
        curves=fit(),
        first_recruits=float(pairs.recruits.mean()),
        settings=settings,
        streams=streams,
        years=YEARS,
    )

    def f_msy() -> float:
        """From a fresh copy, so that drawing the random numbers counts, as do the quantiles and the smoothing."""
        return Smooth(GRID, replace(eqsim).run(GRID, 0.0, limits).landings_p50.to_numpy(), len(GRID) // 5).peak

    simulation = f"EqSim on {name}, {REPLICATES} replicates by {YEARS} years at {len(GRID)} values of F"
    bootstrap = f"{REPLICATES} bootstrap fits of three stock-recruit curves"
    running, fitting = cpu_seconds(f_msy), cpu_seconds(fit)
    if has_r("msy"):
        theirs = _in_r(assessed, settings, limits)  # once only: it takes over a minute
        same = f"Fmsy {theirs['f_msy'][0]:.3f} in R and {f_msy():.3f} here"
        yield ratio(f"{simulation}, against one call of eqsim_run ({same})", theirs["run"], running, GOAL)
        yield ratio(f"{bootstrap}, against one call of eqsr_fit", theirs["fit"], fitting)
    else:
        yield Figure(simulation, f"{spread(running, ' s')}; no ratio, since R's msy package is absent", GOAL)
        yield Figure(bootstrap, spread(fitting, " s"))
    whole = cpu_seconds(lambda: reference_points(assessed, settings, b_lim=limits["b_lim"]), 3)
    yield Figure("The whole ICES procedure: fits and three simulations", spread(whole, " s"))
