"""The ICES catch-options table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hcr import Advice, Plan
from mse.assessment.assumptions import Assumptions
from mse.assessment.fit import AgeFit
from mse.assessment.forecast import OutOfReach, Year, first_year, summarised, year_row
from mse.assessment.median_outlook import MedianOutlook, status_quo_factor
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Options:
    """The rows to add to no fishing, status quo, the stock's reference points and the rule."""

    f: tuple[float, ...] = ()  # values of mean F
    f_msy_multiples: tuple[float, ...] = (0.5, 0.75, 1.25, 1.5)  # used where the stock has an Fmsy
    catch: tuple[float, ...] = ()  # TACs, in tonnes
    tac_change: tuple[float, ...] = (-0.15, 0.0, 0.15)  # shares of the intermediate year's TAC, or else of its catch
    ssb: tuple[float, ...] = ()  # tonnes to leave for the year after the TAC year

    def __post_init__(self) -> None:
        for key in ("f", "f_msy_multiples", "catch", "ssb"):
            require(all(value >= 0 for value in getattr(self, key)), f"{key} takes values of 0 or more.")
        require(all(-1 <= change <= 10 for change in self.tac_change), "tac_change takes shares: -0.15 is a 15% cut.")


@dataclass(frozen=True)
class Forecast:
    """Catch options for the TAC year, and the years that lead up to it."""

    options: pd.DataFrame
    lead_up: pd.DataFrame


POINTS = {"f_msy": "Fmsy", "f_pa": "Fpa", "f_lim": "Flim", "b_lim": "Blim", "b_pa": "Bpa", "b_trigger": "Btrigger"}


def catch_options(
    fit: AgeFit,
    assumptions: Assumptions,
    options: Options,
    *,
    points: dict[str, float],
    plan: Plan | None = None,
    tac: float | None = None,
    seed: int = 1,
) -> Forecast:
    """`tac` is that of the intermediate year, which follows the last catches. `points` has some keys of POINTS."""
    year, b_lim, lead_up = first_year(fit, assumptions, seed), points.get("b_lim"), []
    if year.stock.year == fit.stock.last_year:
        lead_up.append(year_row(year, year.scaled(1.0), b_lim))
        year = year.next(year.scaled(1.0))
    f_now = f_status_quo = year.scaled(status_quo_factor(fit.stock, fit.f[None], assumptions))
    if tac is not None and assumptions.intermediate == "tac":
        f_now, cap = year.f_for("catch", tac), assumptions.max_intermediate_f
        require(
            np.median(f_now) <= cap,
            f"stock.tac={tac:g} takes an F of {np.median(f_now):.2f} in {year.stock.year}, above "
            f"forecast.max_intermediate_f ({cap:g}). Check that it is in tonnes, or raise that limit.",
        )
    lead_up.append(year_row(year, f_now, b_lim))
    last_tac, ahead = lead_up[-1]["catch"] if tac is None else tac, year.next(f_now)

    wanted = [("F = 0", "f", 0.0), ("F status quo", "f", float(np.median(f_status_quo)))]
    if plan is not None:
        wanted.append(("Rule", "catch", _rule_tac(plan, MedianOutlook(year, f_now, np.array([last_tac]), assumptions))))
    wanted += [(POINTS[key], "f", points[key]) for key in ("f_msy", "f_pa", "f_lim") if key in points]
    if "f_msy" in points:
        wanted += [(f"{times:g} x Fmsy", "f", times * points["f_msy"]) for times in options.f_msy_multiples]
    wanted += [(f"F = {f:g}", "f", f) for f in options.f]
    wanted += [(f"TAC {tonnes:,.0f} t", "catch", tonnes) for tonnes in options.catch]
    wanted += [(f"TAC {x:+.0%}" if x else "TAC unchanged", "catch", last_tac * (1.0 + x)) for x in options.tac_change]
    levels = {POINTS[key]: points[key] for key in ("b_lim", "b_pa", "b_trigger") if key in points}
    levels |= {f"{tonnes:,.0f} t": tonnes for tonnes in options.ssb}
    wanted += [(f"SSB {ahead.stock.year + 1} = {name}", "ssb_next", tonnes) for name, tonnes in levels.items()]
    return Forecast(pd.DataFrame([_row(ahead, *each, last_tac, b_lim) for each in wanted]), pd.DataFrame(lead_up))


def _row(year: Year, option: str, kind: str, value: float, last_tac: float, b_lim: float | None) -> dict[str, Any]:
    row: dict[str, Any] = {"option": option, "year": year.stock.year}
    try:
        outcome = year.outcome(year.f_for(kind, value))
    except OutOfReach as error:
        return row | {"note": str(error)}
    row |= summarised({name: outcome[name] for name in ("catch", "landings", "discards", "fbar", "ssb", "ssb_next")})
    row["ssb_change"] = row["ssb_next"] / row["ssb"] - 1.0
    row["tac_change"] = row["catch"] / last_tac - 1.0 if last_tac else np.nan
    if b_lim and outcome["ssb"].size > 1:
        row["p_below_b_lim"] = float(np.mean(outcome["ssb_next"] < b_lim))
    return row | {"note": ""}


def _rule_tac(plan: Plan, outlook: MedianOutlook) -> float:
    manager = plan.begin(Advice(tac=outlook.tac, f=outlook.f_now))
    require(manager.decide(outlook, np.ones(1, bool))[0], "The harvest rule gave no valid answer. Check its code.")
    return float(manager.advice.tac[0])
