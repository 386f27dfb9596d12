"""Proxies for Fmsy from growth and M alone, with knife-edged selection at whole ages."""

import numpy as np

from operating_models.arrays import Floats
from operating_models.life_history import LifeHistory
from operating_models.population import catch_numbers

ICES_GRID = np.arange(201) / 100.0
FINE_GRID = np.arange(5001) / 1000.0


def per_recruit(life: LifeHistory, m: float, lc: float, f: Floats) -> dict[str, Floats]:
    """At each F: yield by the ICES script's catch fraction 1 - exp(-F) and by Baranov's, and spawning biomass."""
    l_inf, k = life.need("A per-recruit proxy", "l_inf", "k")
    ages = np.arange(1, min(max(int(-np.log(0.01) / m), 2), 500) + 1)
    fished = ages >= np.clip(round(life.t0 - np.log(1.0 - lc / l_inf) / k), 1, ages[-1])
    length, fishing = life.length(ages), f[:, None] * fished
    biomass = np.exp(-(np.cumsum(m + fishing, axis=1) - m - fishing)) * life.weight(length)
    curves = {
        "yield_ices": -np.expm1(-f) * (biomass * fished).sum(axis=1),
        "yield_baranov": catch_numbers(biomass, fishing, np.asarray(m)).sum(axis=1),
    }
    return curves | ({"ssb": (biomass * life.maturity(length)).sum(axis=1)} if life.l_mat else {})


def _tenth_of_slope(f: Floats, curve: Floats) -> float:
    slope = np.diff(curve)
    best = int(np.argmin(np.abs(slope - 0.1 * slope[0])))
    return float(f[best]) if best < len(slope) - 1 else np.nan


def proxies(life: LifeHistory, m: float, lc: float) -> dict[str, float]:
    """NaN for one that the curves do not reach. Those of spawners per recruit need the length at maturity."""
    fine = per_recruit(life, m, lc, FINE_GRID)
    peak = int(fine["yield_baranov"].argmax())
    found = {
        "f01": _tenth_of_slope(ICES_GRID, per_recruit(life, m, lc, ICES_GRID)["yield_ices"]),
        "f01_baranov": _tenth_of_slope(FINE_GRID, fine["yield_baranov"]),
        "fmax": float(FINE_GRID[peak]) if peak < len(FINE_GRID) - 1 else np.nan,
    }
    for percent in (30, 35, 40) if "ssb" in fine else ():
        found[f"f{percent}"] = float(np.interp(-percent / 100, -fine["ssb"] / fine["ssb"][0], FINE_GRID, right=np.nan))
    return found
