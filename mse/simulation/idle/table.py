"""The settings that have no effect: a row for each reason. The first row that holds for a key names it.

A row must never be false, so it holds only for our own estimators and rules, and only for what is known so far.
Its reason states its condition, and is therefore true of a whole sweep too. test_keys.py tries every key.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from hcr.empirical import Chr, Rb, Rfb, TwoOverThree
from mse.assessment.adapt import Adapt
from mse.assessment.forecast.methods import LognormalRecruits, LowestRecruits
from mse.assessment.sam import Sam
from mse.assessment.scaa import Scaa
from mse.assessment.shortcut import Perfect, Shortcut
from mse.assessment.surba import Surba
from mse.assessment.tsa import Tsa
from mse.assessment.xsa import Xsa
from mse.data_limited.empirical import Empirical
from mse.data_limited.lbi import Lbi
from mse.data_limited.lbspr import Lbspr
from mse.data_limited.mean_length import MeanLength
from mse.data_limited.spict import Spict
from mse.simulation.idle.setup import NO_PLAN, Setup
from operating_models.observation.year_classes import seen_in
from operating_models.processes.runs import RunsOfYears
from operating_models.processes.year_classes import RegularLargeClasses
from operating_models.settings import OperatingModel


@dataclass(frozen=True)
class Row:
    keys: str  # as "om: a b; seed". * stands for any text, and -b leaves b out
    when: Callable[[Setup], object]
    reason: str  # goes on from "has no effect"

    def covers(self, key: str) -> bool:
        section, name = (*key.split("."), "")[:2]
        listed = {
            head.strip(): names.split() for head, _, names in (each.partition(":") for each in self.keys.split(";"))
        }
        if not name:
            return listed.get(section) == []
        names = listed.get(section, [])
        return f"-{name}" not in names and any(fnmatchcase(name, each) for each in names)


_AGED = Sam, Xsa, Adapt, Scaa, Tsa
_ON_THE_STOCK = "recruitment_factor", "m_factor", "unreported_catch", "unreported_discards"


def _no_limit(s: Setup) -> bool:
    limit = s.plan.limit
    return limit.max_tac_change is limit.max_tac_increase is limit.max_tac_decrease is None


def _only_surveys_change(s: Setup) -> bool:
    return all(vars(s.om)[key] == vars(OperatingModel)[key] for key in _ON_THE_STOCK)


def _not_in_the_plan(s: Setup, key: str, point: str) -> bool:
    """Whether the plan's `key` is something other than the stock's reference `point`."""
    transfers = vars(s.plan.transfers) if s.plan.transfers else {}
    return s.task in ("simulate", "tune") and s.points.get(point) not in (s.rule_values.get(key), transfers.get(key))


def _truth_has_its_own(s: Setup, point: str) -> bool:
    return vars(s.standing)[point] is not None and _not_in_the_plan(s, point, point)


def _all_seen(s: Setup) -> bool:
    if s.past is None or s.truth is None:
        return False
    return seen_in(s.truth.stock, s.past) == int(s.past.n.shape[1])


def _assessed_by(s: Setup, kind: type) -> bool:
    return s.task == "assess" and s.by(kind)


def _has_numbers(folder: Path | None) -> bool:
    return folder is not None and any(folder.glob("[nf].csv"))


def _at_means(s: Setup) -> bool:
    return not (s.om.resample or s.om.remembers)


def _no_chance(s: Setup) -> bool:
    exact = s.by(Perfect, Surba, Empirical, Spict) or (s.by(*_AGED) and not s.forecast.draws)
    return (
        s.task in ("simulate", "tune")
        and exact
        and replace(s.om, biology_memory=s.om.remembers) == s.om.without_noise()
    )


def _all_landed(s: Setup) -> bool:
    """In the data, the truth and the forecast alike."""
    biology = s.stock.biology if s.stock else None
    same = biology is not None and (biology.landed_weight == biology.catch_weight).all()
    own_truth = s.truth is not None and s.truth.stock.biology is not biology
    return bool(same) and not (own_truth or s.forecast.methods or s.forecast.given)


def _recruits_by_a_method(s: Setup) -> bool:
    return any(type(each) in (LowestRecruits, LognormalRecruits) for each in s.forecast.methods_of("recruits"))


def _curve_is_given(s: Setup) -> bool:
    om = s.om
    noise = om.recruitment_sd == 0 or (
        om.recruitment_sd and om.recruitment_rho == 0 and om.recruitment_noise == "lognormal"
    )
    return om.recruitment_a is not None and not (om.large_class_chance or om.processes) and bool(noise)


# fmt: off
_WHAT_THE_ESTIMATOR_READS = (
    Row("om: observation_error observe_biology catch_sd catchability_drift lost_surveys survey_*",
        lambda s: s.informed,
        "with {estimator}, which reads no observations. Use an assessment model, such as estimator=sam."),
    Row("om: change_after", lambda s: s.informed and _only_surveys_change(s),
        "with {estimator} while only the surveys change. Use an assessment model, such as estimator=sam."),
    Row("forecast: * -intermediate -max_intermediate_f -status_quo_years", lambda s: s.informed,
        "with {estimator}, which is handed the true recruits, biology and selectivity, and forecasts without draws. "
        "Use an assessment model, such as estimator=sam."),
    Row("forecast: *", lambda s: s.by(Surba, Empirical), "with {estimator}, which makes no forecast."),
    Row("forecast: * -intermediate", lambda s: s.by(Spict), "with {estimator}, which makes its own forecast."),
    Row("om: catch_sd", lambda s: s.on_surveys and s.ruled_by(Chr, Rb, Rfb, TwoOverThree),
        "while the rule reads no catches after the real ones."),
    Row("sampling: index* catch_sd past_years", lambda s: s.on_surveys,
        "while estimator.surveys gives the rule the real surveys and catches."),
    Row("estimator: weight_years", lambda s: s.by(Empirical) and not s.estimator.weights,
        "without estimator.weights."),
    Row("sampling: bin_width; life_history: t0 cv_l_inf l_sel l_sel95",
        lambda s: s.loop and s.sampling.length_key and not s.from_life_history,
        "while sampling.length_key gives the lengths."),
    Row("om: catch_sd", lambda s: s.sampled,
        "with {estimator}, which sees no catches at age. Use sampling.catch_sd."),
    Row("om: catch_sd", lambda s: s.by(Surba), "with {estimator}, which reads surveys alone."),
    Row("om: observe_biology", lambda s: s.sampled, "with {estimator}, which sees no weights at age."),
    Row("om: survey_calendar", lambda s: s.sampled, "with {estimator}, which has one yearly index."),
    Row("sampling: *", lambda s: s.loop and not s.limited,
        "with {estimator}. Only estimator=empirical and spict read those samples."),
    Row("om: catch_sd survey_sd_factor; sampling: index_sd index_rho catch_sd fish",
        lambda s: not s.om.observation_error,
        "with om.observation_error=false. Set it to true."),
    Row("sampling: index_rho", lambda s: s.sampling.index_sd == 0, "while sampling.index_sd is 0. Raise that."),
    Row("sampling: fish bin_width length_key", lambda s: s.unmeasured,
        "while the rule reads no lengths. Use estimator=empirical with hcr=rfb or chr."),
    Row("estimator: lc l_ref", lambda s: s.by(Empirical) and s.unmeasured,
        "while the rule reads no lengths. Use hcr=rfb or chr."),
    Row("sampling: catch_sd", lambda s: s.by(Empirical) and (s.ruled_by(Rfb) or s.unmeasured)
        and not s.rule_values.get("reference_years"),
        "while the rule reads no catches. Only hcr=chr does, to find its harvest rate."),
)

_THE_TRUTH = (
    Row("om: *implementation_* observ* catch_sd catchability_drift lost_surveys survey_* assessment_interval",
        lambda s: s.task == "refpoints" and not s.options.feedback,
        "in {task} at a constant true F, with no manager. Add task.feedback=true."),
    Row("om: recruitment_sd recruitment_rho recruitment_noise large_class_*",
        lambda s: s.has_process("recruitment", RegularLargeClasses),
        "on the years to come, whose noise regular_large_classes replaces."),
    Row("om: growth weight_*", lambda s: s.has_process("weights", RunsOfYears),
        "on the years to come, whose weights runs_of_years replaces."),
    Row("om: maturity", lambda s: s.has_process("maturity", RunsOfYears),
        "on the years to come, whose maturity runs_of_years replaces."),
    Row("om: base_m predation*", lambda s: s.has_process("mortality", RunsOfYears),
        "on the years to come, whose M runs_of_years replaces."),
    Row("om: fleet_implementation_correlation",
        lambda s: (s.truth and len(s.truth.stock.fleets) < 2) or s.from_life_history,
        "unless the true stock has several fleets. Name them in stock.fleets."),
    Row("om: fleet_implementation_correlation", lambda s: not (s.om.implementation_sd or s.om.fleet_implementation_sd),
        "without implementation error. Add om.implementation_sd=0.1, say."),
    Row("om: discard_survival", lambda s: s.truth and not (s.truth.stock.biology.landed_fraction < 1.0).any(),
        "where the data have no discards. Give the landed fractions in lf.dat."),
    Row("om: weight_rho", lambda s: s.om.weight_sd == 0, "while om.weight_sd is 0. Add om.weight_sd=0.1, say."),
    Row("om: predation_rho", lambda s: s.om.predation_sd == 0, "while om.predation_sd is 0. Raise that."),
    Row("om: maturity",
        lambda s: _at_means(s) and s.om.growth == "past" and not (s.om.weight_sd or s.om.processes or s.om.factors),
        "while the true weights stay at their means. Add om.weight_sd=0.1, say."),
    Row("om: base_m",
        lambda s: not (s.om.predation or s.om.predation_sd) and (s.steady("natural_mortality") or _at_means(s)),
        "where it only splits an M that never varies. Add om.predation_sd=0.3, say."),
    Row("om: recruitment_rho", lambda s: s.om.recruitment_sd == 0, "while om.recruitment_sd is 0. Raise that."),
    Row("om: recruitment_noise",
        lambda s: s.om.recruitment_sd == 0 and (s.om.recruitment != "auto" or (s.past and not s.past.recruitment)),
        "while om.recruitment_sd is 0. Raise that."),
    Row("om: recruitment_years", _curve_is_given,
        "on recruitment while its curve and noise are given, and not fitted."),
    Row("om: process_error process_error_after_catch", lambda s: s.past and not s.past.survival_sd[:, 1:].any(),
        "on a true stock without noise in survival. A truth from SAM has some: om.assessment=sam."),
    Row("om: process_error_after_catch", lambda s: not s.om.process_error,
        "with om.process_error=false. Set it to true."),
    Row("om: redraw_unseen", _all_seen, "where the data have seen every year class that the assessment estimates."),
    Row("om: start_from_survivors", lambda s: s.past and s.stock and s.past.n.shape[1] == len(s.stock.years),
        "where the assessment ends with the catches: the first year starts from the survivors anyway."),
    Row("om: resample biology_* selectivity_years shared_selectivity",
        lambda s: s.from_life_history and not s.om.processes,
        "with stock=life_history, whose biology and selectivity are the same in every year."),
    Row("om: shared_selectivity", lambda s: not s.om.parameter_uncertainty,
        "with om.parameter_uncertainty=false, which gives all replicates the same past."),
    Row("om: biology_years biology_memory", lambda s: s.steady() and not s.om.processes,
        "where the data have the same weights, maturity and M every year."),
    Row("om: observe_biology",
        lambda s: not s.sizes_modelled and (s.steady() or _at_means(s)),
        "while the true weights and maturity are the same every year. Add om.weight_sd=0.1, say."),
    Row("om: max_f", lambda s: s.highest_f < min(s.om.max_f, OperatingModel.max_f) * (1.0 - 1e-9),
        "where F never reaches it."),
    Row("seed", _no_chance, "while nothing is left to chance."),
)

_THE_FORECAST = (
    Row("forecast: bycatch", lambda s: s.loop, "in the loop, whose discards include it. task=forecast shows it apart."),
    Row("forecast: max_intermediate_f", lambda s: s.forecast.intermediate == "none",
        "with forecast.intermediate=none."),
    Row("forecast: recruits_from", lambda s: s.forecast.recruits_from == 0 and s.by(Xsa),
        "at 0 with {estimator}, which estimates no recruits after the catches."),
    Row("forecast: recruitment rct3_*", _recruits_by_a_method,
        "while forecast.methods.recruits sets the recruits. Remove one."),
    Row("forecast: status_quo_years", lambda s: s.loop and s.forecast.intermediate == "last_catch",
        "in the loop with forecast.intermediate=last_catch, except in a year when a closed fishery reopens."),
    Row("forecast: status_quo_years intermediate max_intermediate_f rule_ssb", lambda s: s.task == "project",
        "where each year has a target of its own."),
    Row("forecast: rule_ssb", lambda s: s.task == "forecast" and s.plan is NO_PLAN,
        "without a harvest rule to read it."),
    Row("forecast: status_quo_years", lambda s: s.loop and s.forecast.intermediate == "tac",
        "in the loop while the year of the assessment takes its TAC. Add forecast.intermediate=status_quo."),
    Row("forecast: intermediate max_intermediate_f",
        lambda s: s.task == "forecast" and s.points.get("tac") is None
        and s.forecast.intermediate in ("tac", "status_quo"),
        "without stock.tac: the year of the assessment is then fished at status-quo F. Give its TAC."),
    Row("forecast: max_intermediate_f", lambda s: s.forecast.intermediate == "status_quo",
        "with forecast.intermediate=status_quo, except in a year when a closed fishery reopens. Set it to tac."),
    Row("forecast: max_intermediate_f",
        lambda s: s.loop and s.plan.control.control == "effort" and s.forecast.intermediate == "tac",
        "under effort control, which has no TAC to take."),
    Row("forecast: recruitment", lambda s: s.forecast.draws and s.forecast.recruitment != "rct3",
        "with forecast.draws, unless it is rct3: recruits are then drawn from the past, and not averaged."),
    Row("forecast: biology_years",
        lambda s: s.steady() and not (s.sizes_modelled and s.om.observe_biology) and not s.forecast.bycatch,
        "where the data have the same weights, maturity and M every year."),
    Row("forecast: survival_m", lambda s: s.steady("natural_mortality") and "mortality" not in (s.om.processes or ())
        and not s.forecast.shapes("natural_mortality"),
        "where the data have the same M every year."),
    Row("seed", lambda s: s.task in ("forecast", "project") and not s.forecast.draws,
        "on a forecast without draws. Add forecast.draws=1000."),
)

_THE_PLAN = (
    Row("hcr: banking borrow* suspend_transfers b_pa f_pa tac_years catchability", lambda s: s.task == "forecast",
        "in {task}, which gives one TAC, before banking and borrowing. Use task=simulate."),
    Row("hcr: control", lambda s: s.task == "forecast" and _no_limit(s),
        "in {task} without a limit on change: the effort then takes the same catch."),
    Row("hcr: tac_of", lambda s: s.steady("landed_fraction") and _all_landed(s), "where all the catch is landed."),
    Row("hcr: borrow_first suspend_transfers b_pa f_pa", lambda s: not s.plan.transfers,
        "without banking or borrowing. Add hcr.banking=0.1, say."),
    Row("hcr: lift_limit", _no_limit, "without a limit on change. Add hcr.max_tac_change=0.2, say."),
    Row("hcr: lift_limit", lambda s: not s.plan.b_trigger, "while the rule has no b_trigger to lift the limit."),
    Row("hcr: suspend_transfers",
        lambda s: not s.plan.b_trigger and s.plan.transfers.suspend_transfers != "precautionary",
        "while the rule has no b_trigger, unless it is precautionary."),
    Row("hcr: max_tac_change", lambda s: None not in (s.plan.limit.max_tac_increase, s.plan.limit.max_tac_decrease),
        "while hcr.max_tac_increase and hcr.max_tac_decrease both take its place. Remove one."),
    Row("hcr: tac_years", lambda s: s.om.assessment_interval >= max(s.plan.control.tac_years, 2),
        "while om.assessment_interval makes each TAC stand at least as long."),
    Row("hcr: trigger_factor", lambda s: s.ruled_by(Rb, Rfb, Chr) and s.rule_values["i_trigger"] is not None,
        "while hcr.i_trigger is given. Remove one."),
    Row("hcr: buffer_years", lambda s: s.ruled_by(TwoOverThree) and not (s.loop and s.rule_values["buffer"]),
        "without hcr.buffer=true, or outside the loop."),
)

_THE_STOCK = (
    Row("stock: f_lim", lambda s: s.task in ("simulate", "tune"), "in {task}. task=forecast gives it a row."),
    *(Row(f"stock: {point}", partial(_not_in_the_plan, key=key, point=point),
          f"in {{task}} unless the plan takes its hcr.{key} from it.")
      for key, point in (("f_target", "f_msy"), ("f_pa", "f_pa"))),
    *(Row(f"stock: {point}", partial(_truth_has_its_own, point=point),
          f"in {{task}} while the truth has its own, unless the plan takes its hcr.{point} from it.")
      for point in ("b_pa", "b_trigger")),
    Row("om: points_iterations points_years", lambda s: not s.standing.simulates,
        "while no point is left to be found. Add om.find_points=true."),
    Row("om: find_points", lambda s: s.standing.find_points and not s.standing.simulates,
        "while om.b0, om.msy, om.b_msy and om.f_msy are all given. Remove those that are to be found."),
    Row("stock: tac", lambda s: s.one_fit and s.task != "forecast" and s.by(*_AGED, Surba, Lbi, Lbspr, MeanLength),
        "in {task} with {estimator}, which gives no advice. Use task=forecast."),
    Row("stock: b_* f_* refpoints", lambda s: s.task == "assess" and (s.limited or s.by(Surba)),
        "in {task} with {estimator}, which gives no absolute SSB or F to set beside them."),
    Row("stock: survey*", lambda s: s.from_life_history, "with stock=life_history, which has no surveys at age."),
    Row("stock: objects blank zero_gaps sop_*", lambda s: s.from_life_history or (s.task == "assess" and s.limited),
        "here, where no tables at age are read."),
    Row("stock: b_trigger f_pa", lambda s: s.task == "assess", "in {task}. task=forecast gives each a row."),
    Row("stock: b_* f_* refpoints", lambda s: s.task == "predation", "in {task}, which only works out M."),
    Row("stock: f_*", lambda s: s.task == "check", "in {task}, which holds only tonnes against the data."),
    Row("stock: fbar* plus_group survey*", lambda s: s.task == "assess" and s.limited,
        "in {task} with {estimator}, which has no ages."),
)

_LIFE_HISTORY = (
    Row("life_history: *", lambda s: s.unmeasured and not s.from_life_history and not s.by(Empirical),
        "with {estimator}, which reads no lengths, unless the stock is built from it: stock=life_history."),
    Row("life_history: *", lambda s: s.unmeasured and not s.from_life_history,
        "while the rule reads no lengths, unless the stock is built from it: stock=life_history."),
    Row("life_history: *; lengths: *", lambda s: s.task == "assess" and s.by(*_AGED, Surba, Spict),
        "in {task} with {estimator}, which reads no lengths."),
    Row("life_history: steepness unfished_ssb past_years past_f", lambda s: not s.from_life_history,
        "unless the stock is built from life history: stock=life_history."),
    Row("life_history: unit m_power l_mat l_mat95 weight_a weight_b", lambda s: s.loop and not s.from_life_history,
        "in the loop, unless the stock is built from life history: stock=life_history."),
    Row("life_history: l_inf", lambda s: s.loop and s.by(Empirical) and not s.from_life_history
        and s.life_history.l_sel is s.sampling.length_key is s.sampling.bin_width
        is s.estimator.lc is s.estimator.l_ref is None,
        "in the loop while every length is a share of it. Give life_history.l_sel or estimator.lc."),
    Row("life_history: unit", lambda s: s.from_life_history and s.life_history.weight_a is not None,
        "in the loop while life_history.weight_a is given."),
    Row("life_history: m_over_k", lambda s: s.unmeasured or (s.by(Empirical) and s.estimator.l_ref is not None),
        "unless the rule compares the mean length with L(F=M)."),
    Row("life_history: m", lambda s: not s.from_life_history and s.by(Empirical) and s.estimator.l_ref is not None,
        "while estimator.l_ref takes the place of L(F=M)."),
    Row("life_history: m", lambda s: not s.from_life_history and s.task != "check" and s.by(Empirical, Lbi, Lbspr)
        and s.life_history.m_over_k, "with {estimator} while life_history.m_over_k is given. Remove one."),
    Row("life_history: k", lambda s: s.task == "assess" and s.by(Lbi, Lbspr) and s.life_history.m_over_k,
        "with {estimator} while life_history.m_over_k is given. Remove one."),
    Row("life_history: k", lambda s: s.task == "assess" and s.by(Lbi) and not s.life_history.m,
        "with {estimator} without life_history.m, since it reads only M/k. Give both."),
    Row("life_history: m", lambda s: s.task == "assess" and s.by(Lbi, Empirical) and not s.life_history.k,
        "with {estimator} without life_history.k, since it reads only M/k. Give both."),
    *(Row(f"life_history: l_sel l_sel95 {unread}", partial(_assessed_by, kind=kind), "in {task} with {estimator}.")
      for kind, unread in (
          (Lbi, "weight_a t0 cv_l_inf m_power l_mat95"),
          (Lbspr, "t0 weight_a"),
          (MeanLength, "cv_l_inf m_over_k m_power"),
          (Empirical, "t0 cv_l_inf m_power l_mat l_mat95 weight_a weight_b"),
      )),
)

_THE_ESTIMATOR = (
    Row("estimator: tolerance hold reference_years",
        lambda s: s.one_fit and s.by(Sam, Scaa, Tsa, Spict, Surba),
        "in {task}: only the refits in the loop read it."),
    Row("estimator: bootstraps", lambda s: s.by(Adapt, Surba) and s.task in ("simulate", "tune", "forecast"),
        "in {task}. task=assess gives the intervals."),
    Row("estimator: rho", lambda s: s.by(Shortcut) and s.estimator.sd == 0 and not s.estimator.calibration,
        "while estimator.sd is 0. Raise that."),
    Row("estimator: cv_form", lambda s: s.by(Sam) and not s.estimator.cvs, "without a table in estimator.cvs."),
    Row("estimator: closures", lambda s: s.by(Sam) and s.stock and (s.stock.catch > 0.0).any(axis=-1).all(),
        "where every real year has a catch. The loop's own closures reach the refits anyway."),
    Row("estimator: window", lambda s: s.by(Xsa), "in XSA, here as in FLXSA. estimator.tsrange limits the years."),
    Row("estimator: shk_n", lambda s: s.by(Xsa) and s.estimator.rage < (s.stock.first_age if s.stock else 0),
        "while estimator.rage is below the first age. Raise that."),
    Row("estimator: fse shk_yrs shk_ages", lambda s: s.by(Xsa) and not s.estimator.shk_f,
        "with estimator.shk_f=false. Set it to true."),
    Row("estimator: shk_f shk_yrs shk_ages", lambda s: s.by(Xsa) and s.estimator.fse == 0,
        "while estimator.fse is 0, which switches the shrinkage off."),
    Row("estimator: change_sd", lambda s: s.by(Scaa) and not s.estimator.blocks,
        "without blocks of selectivity. Give estimator.blocks."),
    Row("estimator: q_sd", lambda s: s.by(Scaa) and s.estimator.q_median is None,
        "without a prior on catchability. Give estimator.q_median."),
)

_THE_TASK = (
    Row("task: peels restarts self_tests; seed", lambda s: s.task == "assess" and not s.options.diagnostics,
        "with task.diagnostics=false. Set it to true."),
    Row("task: *; seed", lambda s: s.task == "assess" and s.by(Lbi, Lbspr, MeanLength, Empirical),
        "with {estimator}, which has no refits among its checks."),
    Row("task: self_tests; seed", lambda s: s.task == "assess" and s.by(Spict), "with {estimator}."),
    Row("task: self_tests", lambda s: s.task == "assess" and s.by(Surba), "with {estimator}, which has no self-test."),
    Row("task: restarts", lambda s: s.task == "assess" and s.by(Xsa),
        "with {estimator}, which takes no starting values."),
    Row("seed", lambda s: s.task == "assess" and (s.by(Xsa) or not s.options.restarts)
        and (s.by(Surba) or not s.options.self_tests), "in {task} without restarts or self-tests."),
    Row("task: recruitment_rho recruitment_trim",
        lambda s: s.task == "refpoints" and s.options.recruitment_sd == 0 and not s.loop,
        "while task.recruitment_sd is 0. Raise that."),
    Row("task: refit", lambda s: s.task == "refpoints" and s.stock and not _has_numbers(s.stock.folder),
        "without n.csv and f.csv beside the data: the estimator is fitted anyway."),
    Row("task: ssb_phi", lambda s: s.task == "refpoints" and s.options.ssb_cv == 0,
        "while task.ssb_cv is 0. Raise that."),
    Row("task: f_phi", lambda s: s.task == "refpoints" and s.options.f_cv == 0, "while task.f_cv is 0. Raise that."),
    Row("task: resample_biology biology_years", lambda s: s.task == "refpoints" and s.steady(),
        "where the data have the same weights, maturity and M every year."),
)
# fmt: on

TABLE = (
    *_WHAT_THE_ESTIMATOR_READS, *_THE_TRUTH, *_THE_FORECAST, *_THE_PLAN, *_THE_STOCK, *_LIFE_HISTORY, *_THE_ESTIMATOR,
    *_THE_TASK,
)  # fmt: skip
