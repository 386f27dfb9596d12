"""The operating model's checklist: does the simulated future look like the past?

A warning is no fault. It says what the result rests on, and what to try to see how much that matters.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mse.assessment import diagnostics
from mse.assessment.calibration import error_in_f
from mse.assessment.fit import AgeFit, Check
from mse.assessment.real_bias import PEELS, real_rho
from mse.assessment.shortcut import Informed
from mse.simulation.by_fleet import allocation_checks, fleet_checks
from mse.simulation.going_on import assumptions
from mse.simulation.loop import Simulation
from mse.simulation.records import Records
from mse.simulation.truth.checks import truth_checks
from operating_models.arrays import Floats
from operating_models.data.findings import listing
from operating_models.data.stock import is_closed
from operating_models.data.unit_names import tonnes
from operating_models.errors import InputError
from operating_models.population import mean_f
from operating_models.processes import chains
from operating_models.processes.stock_recruit import lag_one_correlation, near_b_lim
from operating_models.settings import rows_of
from operating_models.world import FEWEST, World

ALIKE = 1.3  # a level or a spread may be so many times the past's, or so many times less
STEADY = 2.0  # likewise the yearly change in weights; and the first step, in the past's standard deviations
SLIGHT = 0.03  # a change in log weight under this is of no account
IMPAIRED = 0.65  # recruitment at Blim is impaired if it is under this share of the usual
RARE = 0.01  # a share of the years


def checklist(simulation: Simulation, world: World, records: Records, b_lim: float, long: slice) -> list[Check]:
    """`world` holds the first replicates, replayed if they have a user's processes. `long` is the long term."""
    return [
        *truth_checks(simulation, world, len(records["ssb"])),
        _recruitment_level(world, records),
        *_recruitment_noise(world),
        _break_point(world, b_lim),
        _ssb_range(world, records["ssb"][:, long]),
        *_weights(world),
        *_surveys(world, simulation.years),
        *assumptions(world),
        *fleet_checks(world, records),
        *allocation_checks(simulation.plan, world, records),
        *_effort(simulation),
        *_untold(simulation, world),
        *_processes(simulation, world, len(records["ssb"])),
        _closures(world, records),
        *_refits(simulation, records),
        *_calibration(simulation, records),
    ]


def gathered(checklists: Mapping[str, Sequence[Check]]) -> list[Check]:
    """One checklist for several labelled runs: of each line the first warning, or else the first run's."""
    found = []
    for name in dict.fromkeys(check.name for checks in checklists.values() for check in checks):
        own = [(label, check) for label, checks in checklists.items() for check in checks if check.name == name]
        warned = [(label, check) for label, check in own if check.status != "ok"]
        label, check = (warned or own)[0]
        if any(other != check for _, other in own) or len(own) < len(checklists):
            count = f"{len(warned)} of {len(checklists)} runs warn. " * bool(warned)
            check = Check(name, check.status, f"{count}With {label}: {check.finding}", check.advice)
        found.append(check)
    return found


def _alike(future: float, past: float, times: float) -> bool:
    return past / times <= future <= past * times


def _fitted_years(world: World) -> str:
    rows, first = world.recruitment.rows, world.stock.first_year
    return f"{first + rows.start}-{first + rows.stop - 1}"


def _recruitment_level(world: World, records: Records) -> Check:
    recruits, factor = records["recruits"], world.om.recruitment_factor
    intended = np.log(np.maximum(world.intended_recruitment()[:, world.first_row :], FEWEST))
    intended = intended[:, : recruits.shape[1]].mean()
    past = float(np.exp(np.log(world.n[:, world.recruitment.rows, 0]).mean()))
    ratio = float(np.exp(np.log(recruits).mean())) / past
    return Check.of(
        "Recruitment level",
        _alike(ratio / np.exp(intended), 1.0, ALIKE),
        f"The future's geometric mean is {ratio:.2f} times that of {_fitted_years(world)}"
        f"{f', with om.recruitment_factor={factor:g}' * (factor != 1.0)}.",
        "The curve or the SSB takes recruitment away from its past. Try another om.recruitment, "
        "om.recruitment_years or om.recruitment_b.",
    )


def _recruitment_noise(world: World) -> Iterator[Check]:
    """Both about the curve. The future's is measured on the noise that was drawn, not read from its settings."""
    past, future = world.recruitment.residuals, world.recruitment_noise()
    past_sd, sd = float(np.sqrt(np.mean(past**2))), float(np.sqrt(np.mean(future**2)))
    doubt = np.exp(2.0 / np.sqrt(2.0 * future.size))  # of a short run with few replicates
    yield Check.of(
        "Recruitment spread",
        _alike(sd + 0.01, past_sd + 0.01, ALIKE * doubt),
        f"Log recruits vary about the curve with an SD of {sd:.2f}, and in {_fitted_years(world)} of {past_sd:.2f}.",
        f"Try om.recruitment_sd={past_sd:.2f}.",
    )
    if min(sd, past_sd) < 0.01 or past.shape[1] < 3:
        return
    past_rho, rho = float(np.median(lag_one_correlation(past))), float(np.median(world.recruitment.parameters["rho"]))
    if "recruitment" in (world.om.processes or {}) and future.shape[1] > 1:  # no setting says what they add
        rho = float(np.sum(future[:, :-1] * future[:, 1:]) / np.sum(future**2) / (1.0 - 1.0 / future.shape[1]))
    chance = 2.0 / np.sqrt(past.shape[1])
    flattering = -chance < past_rho and rho < -0.1
    yield Check.of(
        "Recruitment autocorrelation",
        abs(rho - past_rho) < chance and not flattering,
        f"It is {rho:.2f}, and in {_fitted_years(world)} it was {past_rho:.2f}, give or take {chance:.2f}.",
        "A negative value that may be chance steadies the stock. Try om.recruitment_rho=0."
        if flattering
        else f"Runs of poor year classes drive the risk. Try om.recruitment_rho={past_rho:.2f}.",
    )


def _break_point(world: World, b_lim: float) -> Check:
    """A smooth curve has no break, and is judged by what it loses at Blim."""
    model, count = world.recruitment, len(world.streams)
    if model.break_point is not None:
        point = float(np.median(model.break_point))
        return Check.of(
            "Break point",
            near_b_lim(point, b_lim),
            f"The hockey stick breaks at {tonnes(point)}, {point / b_lim:.2f} times Blim.",
            f"The break can decide the verdict. Try om.recruitment=hockey_stick om.recruitment_b={b_lim:.0f}.",
        )
    usual = float(np.median(world.ssb[:, : world.known]))
    empty, at_b_lim, at_usual = (
        model.log_median(np.full(count, ssb), world.n[:, 0, 0]) for ssb in (0.01 * b_lim, b_lim, usual)
    )
    share = float(np.exp(np.median(at_b_lim - at_usual)))
    if np.median(empty - at_usual) > np.log(0.9):
        finding = "Recruitment does not fall even at a hundredth of Blim, so the stock cannot fail to recruit."
        cure = f"That lowers the risk. Try om.recruitment=hockey_stick om.recruitment_b={b_lim:.0f}."
        return Check("Break point", "warning", finding, cure)
    return Check.of(
        "Break point",
        share >= IMPAIRED,
        f"At Blim the curve gives {share:.0%} of the recruits that it gives at the past's median SSB, {tonnes(usual)}.",
        f"The curve can decide the verdict. Try om.recruitment=hockey_stick om.recruitment_b={b_lim:.0f}.",
    )


def _ssb_range(world: World, long: Floats) -> Check:
    past, median = np.median(world.ssb[:, : world.known], axis=0), float(np.median(long))
    low, high = float(np.nanmin(past)), float(np.nanmax(past))
    where = "above that of any past year" if median > high else "below that of any past year"
    return Check.of(
        "Range of SSB",
        low <= median <= high,
        f"The long-term median, {tonnes(median)}, is {'within the past' if low <= median <= high else where} "
        f"({tonnes(low).removesuffix(' t')} to {tonnes(high)}).",
        "No data show how recruitment and growth behave there. Try another om.recruitment, or om=low_recruitment.",
    )


def _weights(world: World) -> Iterator[Check]:
    """The mean log stock weight over the ages of mean F."""
    stock, columns = world.stock, world.stock.fbar_columns
    weights = world.biology.stock_weight
    logs = mean_f(np.log(np.where(weights > 0.0, weights, 1.0)), columns)
    rows = rows_of(world.om.biology_years, stock.first_year, stock.last_year, "om.biology_years")
    whole: Floats = np.asarray((stock.biology.stock_weight[:, columns] > 0.0).all(axis=1))
    real = np.where(whole, logs[0, : len(whole)], np.nan)
    past = np.diff(real[max(min(rows.start - 1, len(stock.years) - 11), 0) :])
    if not np.isfinite(past).any():
        return
    last = min(int(np.flatnonzero(whole)[-1]), logs.shape[1] - 3)
    steps, past_sd = np.diff(logs[:, last:], axis=1), float(np.sqrt(np.nanmean(past**2)))
    first, sd = float(np.median(steps[:, 0])), float(np.sqrt(np.mean(steps[:, 1:] ** 2)))
    yield Check.of(
        "Step in weights",
        abs(first) <= max(STEADY * past_sd, SLIGHT),
        f"Stock weights change by {np.expm1(first):+.1%} into {stock.first_year + last + 1}; "
        f"a recent year's change was about {past_sd:.1%}.",
        "Try om.biology_memory=true, later om.biology_years, or om.growth=increment.",
    )
    yield Check.of(
        "Yearly change in weights",
        _alike(sd, past_sd, STEADY) or abs(sd - past_sd) < SLIGHT,
        f"It has an SD of {sd:.1%} in the future, and had one of {past_sd:.1%}.",
        "Try om.biology_memory=true with om.resample=true, other om.biology_years, or om.growth=increment.",
    )


def _surveys(world: World, years: int) -> Iterator[Check]:
    if not world.history.real:
        return
    calendars = world.calendars
    text = "; ".join(map(str, calendars)) + "." if calendars else "The stock has no survey."
    coming = range(world.stock.last_year + 1, world.stock.last_year + 1 + max(years, 3))
    going = any(each.until is None and any(map(each.is_run, coming)) for each in calendars)
    yield Check.of(
        "Surveys",
        going,
        text if going or not calendars else f"No survey goes on to the end. {text}",
        "An assessment would have only the catches to go by. If a survey is still run, say so by its name or "
        "number: om.survey_calendar={1:1} runs the first every year.",
    )


def _effort(simulation: Simulation) -> Iterator[Check]:
    varied = "fleet_catchability" in (simulation.om.processes or {})
    if simulation.plan.control.control != "effort" and not simulation.plan.allocation.fixed_effort:
        if varied:
            finding = "om.processes.fleet_catchability has no effect under a TAC."
            yield Check("Effort", "warning", finding, "It acts with hcr.control=effort.")
    elif varied:
        yield Check("Effort", "ok", "F per unit of effort follows om.processes.fleet_catchability.")
    else:
        sd = max([simulation.om.implementation_sd, *(simulation.om.fleet_implementation_sd or {}).values()])
        yield Check.of(
            "Effort",
            sd > 0.0,
            f"F per unit of effort varies with an SD of {sd:.0%}." if sd else "F per unit of effort never varies.",
            "A real fleet's catchability does, so the risk may be too low. Try om=varying_catchability.",
        )


def _untold(simulation: Simulation, world: World) -> Iterator[Check]:
    """Changes that would mislead an assessment, under an estimator that is handed the truth."""
    if not isinstance(simulation.assessor, Informed) or simulation.assessor.copied is not None:
        return
    om, table = world.om, world.om.factor_table
    changes = {
        "om.m_factor": om.m_factor != 1.0,
        "om.processes.mortality": (om.processes or {}).get("mortality") and not chains.tells_m(world.stock, om),
        "om.factors on natural_mortality": table and "natural_mortality" in table.processes,
        "om.unreported_catch": om.unreported_catch,
        "om.unreported_discards": any(om.unreported_discards),
    }
    if found := [name for name, acts in changes.items() if acts]:
        yield Check(
            "Untold changes",
            "warning",
            f"The true stock feels {' and '.join(found)}, but this estimator is handed the true numbers and biology, "
            "and so is not misled.",
            "The risk may be too low. Use an assessment model, such as estimator=sam, or a shortcut that is calibrated "
            "on such a run.",
        )


def _processes(simulation: Simulation, world: World, iterations: int) -> Iterator[Check]:
    """What the processes say of themselves, and the rows of `om.factors` that come to nothing."""
    for name, finding, cure in chains.remarks(world.stock, world.om, world.past):
        yield Check.of(name, not cure, finding, cure)
    if table := world.om.factor_table:
        drawn, by_effort = world.stock.first_year + world.seen, simulation.plan.control.control == "effort"
        last, surveyed = world.past.last_simulated_year, not isinstance(simulation.assessor, Informed)
        unused = " ".join(table.unused(drawn, last, iterations, by_effort=by_effort, surveyed=surveyed))
        finding = unused or "The multipliers of om.factors act on the true stock."
        yield Check.of("Factors", not unused, finding, "If that is not meant, correct the table of om.factors.")


def _closures(world: World, records: Records) -> Check:
    closed, real = records["catch"] == 0.0, world.stock.years[is_closed(world.stock.catch)]
    past = f"closed in {listing(real)}" if len(real) else "never closed"
    return Check.of(
        "Closed years",
        closed.mean() <= RARE,
        f"The fishery is closed in {closed.mean():.1%} of the years, in {closed.any(axis=1).sum():,} of "
        f"{len(closed):,} replicates. In the past it was {past}.",
        "A median hides them: read the mean catch and the closed years too. Try a lower hcr.f_target.",
    )


def _refits(simulation: Simulation, records: Records) -> Iterator[Check]:
    fits, implausible = int(records["assessed"].sum()), int(np.sum(~records["fit_plausible"]))
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.log(records["ssb_estimate"] / records["ssb"])
    errors = errors[np.isfinite(errors)]
    bias = float(np.expm1(np.median(errors))) if len(errors) else None
    accuracy = ""
    if bias is not None:
        accuracy = (
            f" The estimates of SSB that were used err by a median of {bias:+.1%}, with a log SD of "
            f"{errors.std():.2f}. They are {np.exp(errors.min()):.3g} to {np.exp(errors.max()):.3g} times the truth."
        )
    yield Check.of(
        "Refits",
        implausible <= RARE * fits and np.abs(errors).max(initial=0.0) < np.log(10.0),
        f"{implausible:,} of {fits:,} assessments were implausible and set aside.{accuracy}",
        "The estimator is unsteady on such data, and a TAC stands for as long as it fails. Try another estimator. "
        "Under XSA, shrinkage to the mean F misleads after a sharp change in F: estimator.fse=2 weakens it.",
    )
    if simulation.fit is not None:
        yield _retrospective(simulation.fit, bias)


def _calibration(simulation: Simulation, records: Records) -> Iterator[Check]:
    """A calibrated shortcut's error in F, beside that of the loop that it copies."""
    if not isinstance(simulation.assessor, Informed) or (theirs := simulation.assessor.copied) is None:
        return
    finding = f"True F over advised F has {theirs} in the loop that the shortcut copies"
    try:
        ours = error_in_f(records, "This run")
    except InputError:
        yield Check("Calibration", "ok", f"{finding}. This run has too few successive years of advice to compare.")
        return
    yield Check.of(
        "Calibration",
        _alike(ours.sd + 0.01, theirs.sd + 0.01, ALIKE) and _alike(ours.bias, theirs.bias, ALIKE),
        f"{finding}, and {ours} here.",
        "The runs differ in implementation error, in how often F is capped, or by estimator.sd or estimator.bias. "
        "If that is not meant, calibrate on a run of this scenario.",
    )


def _retrospective(fit: AgeFit, bias: float | None) -> Check:
    (rho, _, peels), (low, high) = real_rho(fit, PEELS), diagnostics.RHO_RANGE
    if not np.isfinite(rho):
        finding = f"No peel of the real {fit.model} assessment could be fitted, so its bias is unknown."
        return Check("Retrospective", "warning", finding, "task=assess says why.")
    loop = "" if bias is None else f" The loop's median error in SSB is {bias:+.2f}."
    return Check.of(
        "Retrospective",
        low <= rho <= high or (bias is not None and low <= rho - bias <= high and rho * bias > 0.5 * rho**2),
        f"The real {fit.model} assessment has a Mohn's rho of {rho:+.2f} for SSB, from {peels} peels.{loop}",
        "The real assessment revises itself one way, and the simulated one does not. To give the advice that bias, "
        "try estimator=shortcut estimator.retrospective=true.",
    )
