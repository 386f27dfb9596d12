"""The statistics of each fleet, and the checklist's lines on fleets."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hcr import Plan
from hcr.allocation import PRIORITY
from mse.assessment.fit import Check
from mse.simulation.built_in import WithGaps, yearly_change
from mse.simulation.records import MULTIPLIERS, Records
from mse.simulation.statistic import Statistic, Trajectories
from operating_models.arrays import Floats, Ints
from operating_models.data.findings import listing
from operating_models.fished_years import fished_rows
from operating_models.processes.fleet_mix import ratio
from operating_models.world import World

PREFIX = "fleet_"
ALLOCATION = "Allocation"
MEASURES = {
    "catch": "Catch (t)",
    "mean_catch": "Mean catch (t)",
    "share": "Mean share of the catch",
    "landings": "Landings (t)",
    "discards": "Discards (t)",
    "fbar": "Mean F",
    "catch_variability": "Change in catch",
    "closed_years": "Closed years",
}
"""The label of each of a fleet's statistics."""
OTHER_MIX = 1.3  # a factor on a fleet's part of the effort that makes another fishery of it
SMALL = 0.05  # a share of the catch under which a fleet does not


def statistic_names(fleets: Sequence[str]) -> dict[tuple[str, str], str]:
    """By fleet and measure, such as fleet_A_catch. Any sign in a fleet's name becomes _."""
    plain = [re.sub(r"\W", "_", fleet, flags=re.ASCII) for fleet in fleets]
    if len({f"{name}_{measure}" for name in plain for measure in MEASURES}) < len(fleets) * len(MEASURES):
        plain = [f"{name}_{number}" for number, name in enumerate(plain, 1)]
    return {
        (fleet, measure): f"{PREFIX}{name}_{measure}"
        for fleet, name in zip(fleets, plain, strict=True)
        for measure in MEASURES
    }


def _column(column: str, fleet: str, run: Trajectories) -> Floats:
    return run[f"{column}/{fleet}"]


def _share(fleet: str, run: Trajectories) -> Floats:
    """It is 0 in a closed year."""
    return ratio(_column("catch", fleet, run), run.catch, 0.0)


def _part(column: str, fleet: str, run: Trajectories) -> Floats:
    """Landings or discards. A run that was read from its files has none, since fleets.parquet does not keep them."""
    return getattr(run, f"{column}/{fleet}", np.full(run.ssb.shape, np.nan))


def statistics(fleets: Sequence[str]) -> Iterator[Statistic]:
    """Those of each fleet."""
    names = statistic_names(fleets)
    for fleet in fleets:
        catch, more = partial(_column, "catch", fleet), {"summary": "median", "better": "higher"}
        kinds: dict[str, tuple[Any, dict[str, Any]]] = {
            "catch": (catch, more),
            "mean_catch": (catch, {"better": "higher"}),
            "share": (partial(_share, fleet), {"better": "higher", "percent": True}),
            "landings": (partial(_part, "landings", fleet), more),
            "discards": (partial(_part, "discards", fleet), {"summary": "median"}),
            "fbar": (partial(_column, "fbar", fleet), {"summary": "median"}),
            "catch_variability": (partial(yearly_change, f"catch/{fleet}"), {"summary": "median", "percent": True}),
            "closed_years": (lambda run, catch=catch: catch(run) == 0.0, {"summary": "share"}),
        }
        for measure, (values, options) in kinds.items():
            kind = WithGaps if measure in ("catch_variability", "landings", "discards") else Statistic
            yield kind(values, name=names[fleet, measure], label=f"{MEASURES[measure]}, fleet {fleet}", **options)


def fleet_checks(world: World, records: Records) -> Iterator[Check]:
    """Where the fleets come from, whether the run keeps their mix, and what becomes of discards."""
    stock, om = world.stock, world.om
    if om.discard_survival:
        yield Check.of(
            "Survival of discards",
            world.record(slice(world.first_row))["discards"].any(),
            "Discards that survive count in the catch and the data, but not in the true F. The assessment, and the "
            "truth's past, take all as dead.",
            "The data have no discards, so om.discard_survival changes nothing. Give landed fractions in lf.dat.",
        )
    if world.fleets is None:
        return
    names, used = world.fleets.names, fished_rows(stock, world.f, om.selectivity_years, "om.selectivity_years")
    years, apart = listing(stock.years[used]), world.history.fleet_f is not None
    source = "have their own F from the fit" if apart else "divide the truth's F at age as they divide the catch"
    idle = [name for place, name in enumerate(names) if not world.fleets.shares[:, used, place].any(axis=-1).all()]
    yield Check.of(
        "Fleets",
        not idle,
        f"{', '.join(names)} {source}. Their selectivities are drawn from {years}."
        + f" {', '.join(idle)} did not fish in some of those, and can take no quota when one is drawn." * bool(idle),
        "Choose om.selectivity_years in which all fleets fished.",
    )
    yield _mix(world, records, names, used)


def allocation_checks(plan: Plan, world: World, records: Records) -> Iterator[Check]:
    """How the TAC is divided, and how often that could not be done."""
    if world.fleets is None:
        return
    met, finding = records.get("allocation_met"), plan.allocation.describe(world.fleets.names)
    if met is not None and not plan.allocation:
        finding = "The rule sets the fleets' TACs."
    missed = 0 if met is None else int(np.sum(~met))
    if missed:
        finding += f" The rule and the allocation could not both be met in {missed:,} of {records['ssb'].size:,} years."
    cure = f"{PRIORITY} The column allocation_met of the trajectories says when."
    yield Check.of(ALLOCATION, not missed, finding, cure)


def _mix(world: World, records: Records, names: Sequence[str], used: Ints) -> Check:
    """A fleet's effort is its multiplier on the drawn selectivity. That of all is their mean, by past catch."""
    past = np.sum([world.fleet_record(row)["catch"].mean(axis=0) for row in used], axis=0)
    future = np.array([records[f"catch/{name}"].sum() for name in names])
    past, future = (ratio(each, each.sum(), 0.0) for each in (past, future))
    multipliers = records[MULTIPLIERS].reshape(-1, len(names))
    fished = multipliers[multipliers @ past > 0.0]
    effort = np.median(fished / (fished @ past)[:, None], axis=0) if len(fished) else np.ones(len(names))
    other = (np.maximum(past, future) > SMALL) & ((effort > OTHER_MIX) | (effort < 1.0 / OTHER_MIX))
    listed = (
        f"{name} takes {new:.0%} of the catch ({old:.0%}) at {times:.2f} times its part of the effort"
        for name, new, old, times in zip(names, future, past, effort, strict=True)
    )
    return Check.of(
        "Mix of fleets",
        not other.any(),
        f"Beside {listing(world.stock.years[used])}: {'; '.join(listed)}. Reference points that are found for the "
        "truth hold for the mix of those years.",
        "Under this mix a mean F has another pattern at age, so Fmsy and the rule's F target may not suit it.",
    )
