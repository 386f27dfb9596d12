"""The checklist's lines on a truth that the manager does not know."""

from collections.abc import Iterator

import numpy as np

from mse.assessment.fit import AgeFit, Check
from mse.assessment.shortcut import Informed
from mse.simulation.loop import Simulation, Truth
from mse.simulation.truth.apart import Apart
from mse.simulation.truth.depletion import Depleted
from mse.simulation.truth.given import GivenTruth
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.roles import ROLES
from operating_models.data.unit_names import tonnes
from operating_models.observation.observer import reported_tonnes
from operating_models.world import World

RECENT = 10  # years
SAME_CATCH = 1.1  # the true catch may be so many times the manager's, or so many times less
DRIFT = 0.05  # per year, of the cohorts from their F and M


def truth_checks(simulation: Simulation, world: World, replicates: int) -> Iterator[Check]:
    """None for a truth that is our own fit to the manager's data."""
    truth: Truth = simulation.truth
    if isinstance(truth, Depleted):
        yield _depletion(truth, simulation, world)
        truth = truth.truth
    if not isinstance(truth, Apart):
        return
    yield _difference(truth, simulation)
    if isinstance(truth.truth, GivenTruth):
        yield _draws(truth.truth, replicates, simulation.om.parameter_uncertainty)
        yield _cohorts(truth.truth)
    yield from _surveys(truth, world)
    yield _catches(world)


def _difference(apart: Apart, simulation: Simulation) -> Check:
    truth, data = apart.truth, apart.data
    years = min(len(truth.stock.years), len(data.years))
    own, theirs = (_tables(each, years) for each in (truth.stock, data))
    differing = [
        f"{ROLES[name].meaning} ({np.nansum(own[name]) / max(np.nansum(theirs[name]), 1e-300):.3g} times)"
        for name in own
        if not np.allclose(own[name], theirs[name], rtol=1e-6, equal_nan=True)
    ]
    origin = f"a fit of {truth.model} to its own data" if isinstance(truth, AgeFit) else "made elsewhere"
    text = [
        f"The truth is {origin}.",
        f"It differs from the manager's data in {', '.join(differing)}."
        if differing
        else "Its tables are those of the manager's data.",
    ]
    if truth.stock.first_year != data.first_year:
        text.append(f"It starts in {truth.stock.first_year}, and the manager's data in {data.first_year}.")
    return Check.of(
        "Truth",
        not (differing and isinstance(simulation.assessor, Informed) and simulation.assessor.copied is None),
        " ".join(text),
        "This estimator is handed the true numbers and biology, so the difference does not mislead it. Use an "
        "assessment model, such as estimator=sam, or a shortcut that is calibrated on such a run.",
    )


def _tables(stock: Stock, years: int) -> dict[str, Floats]:
    return {name: table[: len(stock.years)][-years:] for name, table in stock.tables().items()}


def _draws(truth: GivenTruth, replicates: int, uncertain: bool) -> Check:
    draws = truth.draws
    if draws == 1 or not uncertain:
        mapping = "All replicates have " + ("its one past." if draws == 1 else f"the median of its {draws:,} draws.")
    elif replicates <= draws:
        mapping = f"Replicates 1 to {replicates:,} take the first {replicates:,} of its {draws:,} draws, in order."
    else:
        uses = " or ".join(map(str, sorted({replicates // draws, -(-replicates // draws)})))
        mapping = f"Replicates take its {draws:,} draws in order, and start again after the last: {uses} times each."
    return Check.of(
        "Draws",
        draws > 1 or not uncertain,
        " ".join([f"The truth comes from {truth.source}.", mapping, *truth.notes]),
        "So the doubt about the past is left out, and the residuals of one estimate understate the errors. The risk "
        "may be too low. Give draws, with a column iteration.",
    )


def _cohorts(truth: GivenTruth) -> Check:
    ages = slice(1, max(len(truth.stock.ages) - 1, 2))
    mean, sd = (float(each[ages].mean()) for each in truth.lost_fish())
    return Check.of(
        "Survival",
        abs(mean) < DRIFT,
        f"The truth's log numbers depart from last year's survivors by {mean:+.3f} on average, with an SD of {sd:.3f}. "
        "The future has that SD, and a mean of 0.",
        "N and F may have been made with another M. Give it as nm.csv beside them.",
    )


def _surveys(apart: Apart, world: World) -> Iterator[Check]:
    """Those whose catchabilities and errors come from their residuals."""
    found = []
    for survey, source, gear in zip(apart.data.surveys, apart.sources, world.history.gears[1:], strict=True):
        if gear is not None and (isinstance(apart.truth, GivenTruth) or not isinstance(source, int)):
            sd, power = np.nanmedian(np.exp(gear.log_sd)), np.median(gear.power)
            curved = f" to the power {power:.2f}" * bool(power != 1.0)
            found.append(f"{survey.name} follows the {gear.measure}{curved} with an SD of {sd:.2f}")
    if found:
        yield Check("Residuals", "ok", f"By their residuals against the truth, {'; '.join(found)}.")


def _catches(world: World) -> Check:
    """From the first simulated year on, the manager is told the true catch."""
    data, years = world.data, min(RECENT, world.first_row, len(world.data.years))
    true = np.nansum(np.median(world.record(slice(world.first_row - years, world.first_row))["catch"], axis=0))
    ratio = float(true / max(np.nansum(reported_tonnes(data)[-years:]), 1e-300))
    coming = 1.0 / float(world.changes.reported[-1].mean())
    return Check.of(
        "Reported catch",
        1.0 / SAME_CATCH < ratio / coming < SAME_CATCH or 1.0 / SAME_CATCH < ratio < SAME_CATCH,
        f"The true catch of the last {years} years is {ratio:.2f} times the manager's, and in the future it is "
        f"{coming:.2f} times what is reported.",
        f"The manager's series then has a step. If the difference goes on, add om.unreported_catch={ratio - 1.0:.2f}.",
    )


def _depletion(truth: Depleted, simulation: Simulation, world: World) -> Check:
    last = truth.stock.last_year
    usual = float(np.median(world.record(world.first_row - 1)["catch"]))
    return Check.of(
        "Depletion",
        (simulation.first_tac or 0.0) <= usual,
        f"F in {last + 1 - truth.years}-{last} is {truth.factor:.2f} times the estimate, which leaves an SSB of "
        f"{tonnes(truth.ssb)} in {last + 1}. The manager's catches and surveys are changed to agree.",
        f"The first TAC is above the last catch of the depleted stock, {tonnes(usual)}. Lower stock.tac, or set it to "
        "null.",
    )
