"""The ICES catch-options table."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hcr import Advice, Allocation, Plan, TacLimit, Transfers
from hcr.allocation import PRIORITY, Terms
from hcr.asking import name_of
from hcr.plan import Manager
from hcr.quotas import Fishery
from hcr.settings import Settings
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.fishery import fishery_of
from mse.assessment.forecast.intermediate import Recent, follows_advice
from mse.assessment.forecast.outlook import AgeOutlook
from mse.assessment.forecast.years import DrawnYear, OutOfReach, first_year, summarised, year_row
from mse.assessment.points import POINTS
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import unit_names
from operating_models.errors import require
from operating_models.fbar import Fbar

log = logging.getLogger(__name__)
_FIXED_ALONE = "Fixed fleets alone"
_COLUMNS = ("catch", "landings", "discards", "bycatch", "fbar", "ssb", "ssb_next")


@dataclass(frozen=True, kw_only=True)
class Options(Settings):
    """The rows of a catch-options table, besides no fishing, status quo, the stock's reference points and the rule.

    Parameters
    ----------
    f
        Values of mean F, per year, to add a row for.
    f_msy_multiples
        Multiples of Fmsy to add a row for, where the stock has an Fmsy.
    catch
        TACs, in tonnes, to add a row for.
    tac_change
        Changes from the TAC of the year before, or else from its catch, to add a row for. -0.15 is a cut of 15%.
    ssb
        Levels of SSB, in tonnes, to leave for the year after the TAC year. Each gets a row.

    Examples
    --------
    >>> from mse.assessment.forecast.catch_options import Options
    >>> Options(f=[0.2, 0.3], tac_change=[-0.2, 0.25]).f
    (0.2, 0.3)
    """

    f: tuple[float, ...] = ()
    f_msy_multiples: tuple[float, ...] = (0.5, 0.75, 1.25, 1.5)
    catch: tuple[float, ...] = ()
    tac_change: tuple[float, ...] = (-0.15, 0.0, 0.15)
    ssb: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("f", "f_msy_multiples", "catch", "ssb"):
            require(all(value >= 0 for value in getattr(self, key)), f"{key} takes values of 0 or more.")
        require(all(-1 <= change <= 10 for change in self.tac_change), "tac_change takes shares: -0.15 is a 15% cut.")


@dataclass(frozen=True)
class CatchOptions:
    """Catch options for the TAC year, and the years that lead up to it."""

    options: pd.DataFrame
    lead_up: pd.DataFrame


def catch_options(
    fit: AgeFit,
    assumptions: Assumptions,
    options: Options,
    *,
    points: dict[str, float],
    plan: Plan | None = None,
    tac: float | None = None,
    seed: int = 1,
) -> CatchOptions:
    """`tac` is that of the year before the TAC year. `points` has some keys of POINTS."""
    at_once, counted = assumptions.intermediate == "none", plan.control.tac_of if plan else "catch"
    year, b_lim, lead_up = first_year(fit, assumptions, seed), points.get("b_lim"), []
    if year.projection.year == fit.stock.last_year:
        lead_up.append(year_row(year, year.scaled(1.0), b_lim))
    recent = Recent.of(fit.stock, fit.n[None], fit.f[None], len(fit.stock.years), assumptions)
    year = year.after(fit.stock.last_year).counting(counted == "landings")
    allocation, names = plan.allocation if plan else Allocation(), [fleet.name for fleet in fit.stock.fleets]
    terms = allocation.terms(names, fit.stock.ages.tolist()) if allocation else None
    f_now = f_status_quo = year.at_status_quo(recent)
    if not at_once:
        year, f_now = _intermediate(year, recent, assumptions, tac, counted, terms)
        lead_up.append(year_row(year, f_now, b_lim, terms))
    elif not lead_up:
        lead_up.append(_last_catch_year(fit))
    last_tac, ahead = lead_up[-1][counted] if tac is None else tac, year if at_once else year.next(f_now)

    terms = terms and ahead.triggered(terms, year.central(f_now))
    wanted = [("F status quo", "f", float(np.median(f_status_quo)))]
    if terms and terms.fixed.any():
        wanted.insert(0, (_FIXED_ALONE, "f", 0.0))
    notes, own = {}, {}
    if plan is not None:
        outlook = AgeOutlook(year, f_now, np.array([last_tac]), recent.last, recent.ssb, at_once)
        manager, notes["Rule"] = _rule_option(plan, outlook, tac is None, fishery_of(fit.stock, plan))
        advice = manager.advice
        wanted.append(("Rule", counted, float(advice.tac[0])))
        if manager.answers_by_fleet and advice.fleet_tac:
            own["Rule"] = _as_advised(terms or allocation.terms(names, fit.stock.ages.tolist()), advice.fleet_tac)
        if advice.allocation_met is not None and not advice.allocation_met[0]:
            notes["Rule"] = f"{notes['Rule']} {_unmet('Rule')}".strip()
    wanted += [(POINTS[key], "f", points[key]) for key in ("f_msy", "f_pa", "f_lim") if key in points]
    if "f_msy" in points:
        wanted += [(f"{times:g} x Fmsy", "f", times * points["f_msy"]) for times in options.f_msy_multiples]
    wanted += [(f"F = {f:g}", "f", f) for f in options.f]
    wanted += [(f"TAC {tonnes:,.12g} t", counted, tonnes) for tonnes in options.catch]
    wanted += [(f"TAC {x:+.0%}" if x else "TAC unchanged", counted, last_tac * (1.0 + x)) for x in options.tac_change]
    levels = {POINTS[key]: points[key] for key in ("b_lim", "b_pa", "b_trigger") if key in points}
    levels |= {f"{tonnes:,.12g} t": tonnes for tonnes in options.ssb}
    wanted += [(f"SSB {ahead.projection.year + 1} = {name}", "ssb_next", tonnes) for name, tonnes in levels.items()]
    rows = [_row(ahead, *each, last_tac, counted, b_lim, own.get(each[0], terms)) for each in wanted]
    closed = _row(ahead, "F = 0", "f", 0.0, last_tac, counted, b_lim, None)
    rows.insert(0, closed | {name: 0.0 for name in rows[0] if name.startswith("second_f")})
    rows = [row | {"note": row["note"] or notes.get(row["option"], "")} for row in rows]
    return CatchOptions(pd.DataFrame(rows), pd.DataFrame(lead_up))


def _unmet(option: str) -> str:
    return f"{option}: this option and the allocation cannot both be met. {PRIORITY}"


def _as_advised(terms: Terms, fleet_tac: Mapping[str, Floats]) -> Terms:
    """With the TACs of the fleets that no key names, which a rule may have set."""
    tonnes = np.column_stack(list(fleet_tac.values()))
    return replace(terms, catch=np.where(terms.free, tonnes, terms.catch))


def _intermediate(
    year: DrawnYear, recent: Recent, assumptions: Assumptions, tac: float | None, counted: str, terms: Terms | None
) -> tuple[DrawnYear, Floats]:
    """The year and each draw's Fbar. A TAC is divided as the advice would have divided it."""
    f = _intermediate_f(year, recent, assumptions, tac, counted)
    if not terms or tac is None or not follows_advice(year.catch_at, recent, assumptions, Advice(tac=np.array([tac]))):
        return year, f
    year, f, met = year.meeting(counted, tac, year.triggered(terms, year.central(f)))
    if not met:
        log.warning("stock.tac and the allocation cannot both be met in %d. %s", year.projection.year, PRIORITY)
    return year, f


def _intermediate_f(
    year: DrawnYear, recent: Recent, assumptions: Assumptions, tac: float | None, counted: str
) -> Floats:
    """Each draw's Fbar. Tonnes that no F within the limit takes are refused."""
    if tac is not None and follows_advice(year.catch_at, recent, assumptions, Advice(tac=np.array([tac])))[0]:
        tonnes, what, cure = tac, "stock.tac", "Check that it is in tonnes"
    elif assumptions.intermediate == "last_catch":
        year, counted = year.counting(False), "catch"
        tonnes, what, cure = float(recent.catch()[0]), "The last catch", "Set forecast.intermediate=status_quo"
    else:
        return year.at_status_quo(recent)
    cap = assumptions.max_intermediate_f
    most = float(year.catch_at(cap)[0])
    require(
        tonnes <= most,
        f"{what} is {unit_names.tonnes(tonnes)}, but an F of {cap:g} (forecast.max_intermediate_f) takes only "
        f"{unit_names.tonnes(most)} in {year.projection.year}. {cure}, or raise that limit.",
    )
    return year.f_for(counted, tonnes)


def _last_catch_year(fit: AgeFit) -> dict[str, Any]:
    """Its row, from an assessment that runs a year further."""
    stock, row = fit.stock, len(fit.stock.years) - 1
    n, f, biology = fit.n[row], fit.f[row], stock.biology.rows(row)
    caught = population.catch_numbers(n, f, biology.natural_mortality)
    by_fleet = {
        f"{series}_{fleet.name}": values[place, row]
        for series, values in (fit.fleet_quantities(fit.n, fit.fleet_f) if stock.fleets else {}).items()
        for place, fleet in enumerate(stock.fleets)
    }
    return {"year": stock.last_year} | summarised({
        "recruits": n[0],
        "ssb": population.spawning_biomass(n, f, biology),
        "fbar": Fbar.of(stock)(f, n),
        "catch": population.catch_weight(caught, biology),
        "landings": population.landings_weight(caught, biology),
        "discards": population.discards_weight(caught, biology),
    } | by_fleet)  # fmt: skip


def _row(
    year: DrawnYear,
    option: str,
    kind: str,
    value: float,
    last_tac: float,
    counted: str,
    b_lim: float | None,
    terms: Terms | None,
) -> dict[str, Any]:
    row: dict[str, Any] = {"option": option, "year": year.projection.year}
    try:
        year, f, met = year.meeting(kind, value, terms)
    except OutOfReach as error:
        return row | {"note": str(error)}
    outcome = year.outcome(f)
    row |= summarised({name: outcome[name] for name in _COLUMNS if name in outcome})
    row["ssb_change"] = row["ssb_next"] / row["ssb"] - 1.0
    row["tac_change"] = row[counted] / last_tac - 1.0 if last_tac else np.nan
    if b_lim and outcome["ssb"].size > 1:
        row["p_below_b_lim"] = float(np.mean(outcome["ssb_next"] < b_lim))
    row |= summarised(year.fleet_outcome(f, terms))
    return row | {"note": "" if met or option in (_FIXED_ALONE, "Rule") else _unmet(option)}


def _rule_option(plan: Plan, outlook: AgeOutlook, tac_assumed: bool, fishery: Fishery | None) -> tuple[Manager, str]:
    """The manager with its advice before banking and borrowing, and a note on what shaped it."""
    notes = ["The rule's row is before banking and borrowing."] if plan.transfers else []
    plan = replace(plan, transfers=Transfers())
    manager, free = (_decided(each, outlook, fishery) for each in (plan, replace(plan, limit=TacLimit())))
    tac, unlimited = manager.advice.tac[0], free.advice.tac[0]
    if tac != unlimited:
        held, wanted = map(unit_names.tonnes, (tac, unlimited))
        notes.append(f"The limit on change holds the rule at {held}; without it the catch is {wanted}.")
        if tac_assumed:
            year, what = outlook.ahead.projection.year - 1, plan.control.tac_of
            notes.append(f"It counts from the {what} of {year}: give the real TAC as stock.tac.")
    return manager, " ".join(notes)


def _decided(plan: Plan, outlook: AgeOutlook, fishery: Fishery | None) -> Manager:
    manager = plan.begin(Advice(tac=outlook.tac, f=outlook.f_now), fishery=fishery)
    with np.errstate(all="ignore"):
        answered = manager.decide(outlook, np.ones(1, bool))[0]
    name = name_of(plan.rule)
    require(
        answered,
        f"The rule {name} gave no valid answer for {outlook.ahead.projection.year}. "
        "It must return a finite F of 0 or more.",
    )
    return manager
