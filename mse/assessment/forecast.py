"""A short-term forecast from one fit, year by year, deterministic or with draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.assumptions import Assumptions
from mse.assessment.fit import AgeFit, Draws
from mse.assessment.projection import HIGHEST_F, Projection
from operating_models import population
from operating_models.arrays import Floats
from operating_models.errors import InputError, require
from operating_models.fishery import selectivity_of
from operating_models.streams import Streams

TARGETS = ("scale", "f", "catch", "landings", "catch_exact", "ssb_next")


class OutOfReach(InputError):
    """No F meets a target. `nearest` is the F that comes closest."""

    def __init__(self, message: str, nearest: Floats) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True)
class Year:
    """One year of a forecast, by draw, before its F is chosen. A deterministic forecast has one draw."""

    stock: Projection
    usual_f: Floats  # each draw's last Fbar that was not zero, moved on by the noise on F
    closed: bool  # last year's F was zero
    disturb: Callable[[Projection, Floats], tuple[Projection, Floats]]

    def next(self, f: Floats) -> Year:
        usual = f if f.any() else self.usual_f
        return Year(*self.disturb(self.stock.next(f), usual), not f.any(), self.disturb)

    def f_for(self, kind: str, value: float) -> Floats:
        """Each draw's Fbar under a target. One factor scales all draws, so that their median meets it."""
        if kind == "scale":
            return self.usual_f * value * (not self.closed)
        shape = self.usual_f / np.median(self.usual_f)
        if kind == "f" or (value == 0.0 and kind != "ssb_next"):
            return shape * value
        if kind == "catch_exact":
            return self.stock.f_for_catch(np.full(len(shape), value))
        from scipy.optimize import brentq

        def reached(f: float) -> float:
            return float(np.median(self.outcome(shape * f, only=kind)[kind]))

        ends = {f: reached(f) for f in (0.0, HIGHEST_F)}
        if not min(ends.values()) <= value <= max(ends.values()):
            f = min(ends, key=lambda f: abs(ends[f] - value))
            what = f"SSB in {self.stock.year + 1}" if kind == "ssb_next" else f"{kind} in {self.stock.year}"
            raise OutOfReach(f"No F gives {value:,.0f} t of {what}: F = {f:g} gives {ends[f]:,.0f} t.", shape * f)
        return shape * brentq(lambda f: reached(f) - value, 0.0, HIGHEST_F, xtol=1e-12)

    def outcome(self, f: Floats, only: str | None = None) -> dict[str, Floats]:
        """By draw. Next year's SSB assumes the same F for any fishing before spawning."""
        stock = self.stock
        series: dict[str, Callable[[], Floats]] = {
            "recruits": lambda: stock.n[:, 0],
            "ssb": lambda: stock.ssb(f),
            "fbar": lambda: f,
            "catch": lambda: stock.catch(f),
            "landings": lambda: population.landings_weight(stock.caught(f), stock.biology),
            "discards": lambda: population.discards_weight(stock.caught(f), stock.biology),
            "ssb_next": lambda: self.next(f).stock.ssb(f),
        }
        return {name: compute() for name, compute in series.items() if only in (None, name)}


def first_year(fit: AgeFit, assumptions: Assumptions, draws: int = 0, seed: int = 1) -> Year:
    """The assessment's last year. With `draws` it has the fit's uncertainty, and later years have process noise."""
    require(0 <= draws <= 100_000, f"draws must be from 0 (deterministic) to 100000, got {draws}.")
    stock = fit.stock
    point = assumptions.last_year(stock, fit.n, fit.f, plus_group=fit.plus_group, like_sam=fit.like_sam)
    streams = Streams(seed, range(1, draws + 1))
    start = fit.last_year_draws(streams) if draws else Draws(n=fit.n[-1:], f=fit.f[-1:], survival_sd=np.zeros(0))
    own_pattern = assumptions.selectivity_years == 1
    pool = fit.n[assumptions.rows("recruitment_years", stock, len(fit.n)), 0]
    noise: dict[int, tuple[Floats, Floats, Floats]] = {}

    def disturb(entered: Projection, f: Floats) -> tuple[Projection, Floats]:
        if not draws:
            return entered, f
        if (year := entered.year) not in noise:
            steps = np.zeros(1)
            if own_pattern and start.f_step_root is not None:
                steps = population.total(start.f_step_root * streams.normal(f"F {year}", 1, start.f_step_root.shape[1]))
            survival = start.survival_sd * streams.normal(f"survival {year}", len(stock.ages))
            noise[year] = np.exp(survival), pool[streams.choice(f"recruits {year}", len(pool))], np.exp(steps)
        survival, recruits, steps = noise[year]
        n, f_at_age = entered.n * survival, entered.f_at_age(f) * steps
        n[:, 0] = recruits
        moved = replace(entered, n=n, selectivity=selectivity_of(f_at_age, stock.fbar_columns))
        return moved, population.mean_f(f_at_age, stock.fbar_columns)

    assume = (lambda year: replace(point.assume(year), selectivity=None)) if own_pattern else point.assume
    drawn = replace(point, n=start.n, selectivity=selectivity_of(start.f, stock.fbar_columns), assume=assume)
    return Year(drawn, population.mean_f(start.f, stock.fbar_columns), False, disturb)


def summarised(outcome: Mapping[str, Floats]) -> dict[str, Any]:
    """Medians, and 95% intervals where there are draws."""
    row = {}
    for name, values in outcome.items():
        row[name] = float(np.median(values))
        if len(values) > 1:
            row[f"{name}_low"], row[f"{name}_high"] = np.quantile(values, [0.025, 0.975]).tolist()
    return row


def year_row(year: Year, f: Floats, b_lim: float | None) -> dict[str, Any]:
    outcome = year.outcome(f)
    del outcome["ssb_next"]
    risk = {"p_below_b_lim": float(np.mean(outcome["ssb"] < b_lim))} if b_lim and len(f) > 1 else {}
    return {"year": year.stock.year, **summarised(outcome), **risk}


def check_targets(targets: Sequence[Mapping[str, float]]) -> None:
    for target in targets:
        require(
            len(target) == 1 and set(target) <= set(TARGETS) and all(0 <= value < np.inf for value in target.values()),
            f"targets has {dict(target)}. Give each year one value of 0 or more, under one of {', '.join(TARGETS)}.",
        )


def project(year: Year, targets: Sequence[Mapping[str, float]], b_lim: float | None = None) -> pd.DataFrame:
    """A row per target. The first is for `year` itself."""
    check_targets(targets)
    rows = []
    for target in targets:
        f = year.f_for(*next(iter(target.items())))
        rows.append(year_row(year, f, b_lim))
        year = year.next(f)
    return pd.DataFrame(rows)
