"""Every key that is typed moves the result or is named in a warning, and never both.

The keys come from the settings classes and their other values from their types, so a new key is tried unasked.
FISHMSE_ALL_KEYS=1 adds contexts, and tries every section that the task reads in all but the `NARROW` ones.
"""

import os
from fnmatch import fnmatchcase

import pytest
from key_trials import other_values, overrides, public_keys, run, write_varied_stock

from mse.command.build import locate
from mse.command.compose import compose, option_file
from mse.command.config import Config
from mse.command.help import options
from mse.studies.description import keys_of

WIDE = os.environ.get("FISHMSE_ALL_KEYS") == "1"

VARIED = "stock=nea_haddock stock.data=DATA"
LOOP = "iterations=6 years=5 hcr.b_trigger=350000 hcr.max_tac_change=0.1"
GROWTH = "life_history.l_inf=80 life_history.k=0.15 life_history.m=0.2 life_history.l_mat=35"
LIFE = f"stock=life_history {GROWTH} iterations=6 years=6"
LIMITED = f"task=assess stock=custom stock.data=DATA/limited {GROWTH} lengths.labels=midpoint"
ASSESS = f"task=assess {VARIED} task.diagnostics=false"
CHECKED = f"task=assess {VARIED} task.peels=1 task.restarts=1 task.self_tests=1"
REFPOINTS = "task=refpoints iterations=8 years=24 task.f_steps=11 estimator=xsa"
RULES = f"{VARIED} estimator=shortcut iterations=6 years=5 hcr.b_trigger=500000 stock.b_lim=400000"
SPICT = "estimator=spict hcr=fractile estimator.steps_per_year=2"
FORECAST = f"task=forecast {VARIED} stock.f_msy=0.3 hcr=ices hcr.b_trigger=900000 hcr.lift_limit=never"
ON_DATA = f"{VARIED} iterations=4 years=4"

CONTEXTS = {
    "shortcut": (f"{LOOP} estimator=shortcut", "top om estimator hcr forecast statistics stock"),
    "perfect": (f"{VARIED} {LOOP} estimator=perfect om.assessment=xsa", "om"),
    "noiseless": (f"{VARIED} {LOOP} estimator=perfect om=deterministic", "top"),
    "xsa in the loop": (f"{VARIED} {LOOP} estimator=xsa", "om forecast"),
    "sam in the loop": (f"{VARIED} {LOOP} iterations=2 years=3", "estimator"),
    "effort": (f"{VARIED} {LOOP} estimator=shortcut hcr=effort", "hcr forecast"),
    "biennial": (f"{VARIED} {LOOP} estimator=shortcut om=biennial_assessment", "hcr"),
    "life rfb": (f"{LIFE} hcr=rfb", "om estimator rule life_history sampling"),
    "life rb": (f"{LIFE} hcr=rb", "estimator rule sampling"),
    "life chr": (f"{LIFE} hcr=chr", "rule"),
    "life two_over_three": (f"{LIFE} hcr=two_over_three", "rule"),
    "data rfb": (f"{ON_DATA} estimator=empirical hcr=rfb hcr.max_rise=9 hcr.max_fall=1", "life_history"),
    "data surveys": (f"{ON_DATA} estimator=empirical hcr=rb estimator.surveys=[4] hcr.max_fall=1", "sampling"),
    "surba in the loop": (f"{ON_DATA} estimator=surba hcr=relative_ssb estimator.bootstraps=0", "rule"),
    **{
        f"rule {rule}": (f"{RULES} hcr={rule}", "rule")
        for rule in ("ices_b", "ices_c", "ices_msy", "eu_norway", "escapement", "harvest_rate", "three_year")
    },
    "rule wknsmse": (f"{RULES} hcr=wknsmse_stability hcr.rule=B", "rule"),
    "rule ssb_slope": (f"{ON_DATA} estimator=shortcut hcr=ssb_slope", "rule"),
    "rule constant_f": (f"{ON_DATA} estimator=shortcut hcr=constant_f", "hcr"),
    **{f"assess {model}": (f"{ASSESS} estimator={model}", "estimator") for model in ("sam", "scaa", "tsa")},
    "assess xsa": (f"{ASSESS} estimator=xsa estimator.rage=4", "estimator stock"),
    "assess adapt": (f"{ASSESS} estimator=adapt estimator.bootstraps=40", "estimator"),
    "assess surba": (f"{ASSESS} estimator=surba estimator.bootstraps=40", "estimator"),
    "diagnose xsa": (f"{CHECKED} estimator=xsa", "top task"),
    "assess lbi": (f"{LIMITED} estimator=lbi", "top task estimator life_history lengths"),
    "assess lbspr": (f"{LIMITED} estimator=lbspr", "estimator life_history"),
    "assess empirical": (f"{LIMITED} estimator=empirical", "estimator life_history"),
    "assess mean_length": (f"{LIMITED} estimator=mean_length estimator.changes=1", "estimator life_history"),
    "assess spict": (f"{LIMITED} {SPICT} task.diagnostics=false", "estimator rule"),
    "forecast": (f"{FORECAST} estimator=xsa", "top task forecast hcr stock"),
    "refpoints": (f"{REFPOINTS} {VARIED}", "top task"),
}  # fmt: skip
"""A command line, and the sections whose keys are tried on it. `top` is the top level, and `rule` the rule's own."""

NARROW = "rule* life_chr life_two* assess_s[acu]* assess_[tax]* assess_mean* assess_lbspr biennial sam* data_rfb"

if WIDE:
    CONTEXTS |= {
        "bundled sam": (f"{LOOP} iterations=2 years=4", ""),
        "bundled refpoints": (REFPOINTS, ""),
        "noiseless xsa": (f"{VARIED} {LOOP} estimator=xsa om=deterministic", ""),
        "draws in the loop": (f"{VARIED} {LOOP} estimator=xsa forecast.draws=10 forecast.intermediate=status_quo", ""),
        "adapt in the loop": (f"{VARIED} {LOOP} estimator=adapt estimator.bootstraps=40 om.assessment=adapt", ""),
        "spict in the loop": (f"{LIFE} {SPICT} iterations=4 years=3", ""),
        "life shortcut": (f"{LIFE} estimator=shortcut hcr=ices hcr.max_tac_change=0.1", ""),
        "data rb": (f"{ON_DATA} estimator=empirical hcr=rb", ""),
        "diagnose surba": (f"{CHECKED} estimator=surba estimator.bootstraps=40", ""),
        "forecast draws": (f"{FORECAST} forecast.draws=20 stock.tac=200000", ""),
    }  # fmt: skip

VALUES = {
    "om.survey_calendar": "{1:2}",
    "task.curves": "[ricker]",
    "stock.surveys": "[1,2,3]",
    "stock.survey_ages": "{1:[3,6]}",
    "stock.survey_years": "{1:[1995,2009]}",
    "stock.name": "Other",
    "stock.fbar": "[5,8]",
    "stock.plus_group": "10",
    "stock.b_lim": "400000",
    "stock.tac": "150000",
    "stock.b_trigger": "420000",
    "om.assessment": "xsa sam",
    "om.assessment_settings": "{config:defaults} {fse:1.0}",
    "om.recruitment_years": "12",
    "om.recruitment_b": "60000 0.0001",
    "om.large_class_factor": "5",
    "om.max_f": "0.1",
    "om.depleted_ssb": "150000",
    "estimator.surveys": "[1]",
    **dict.fromkeys(["om.b_lim", "om.b_pa", "om.b_trigger"], "400000"),
    "om.base_m": "0.1",
    "om.lost_surveys": "[1]",
    "hcr.max_tac_change": "0.02",
    "hcr.max_tac_increase": "0.02",
    "hcr.max_tac_decrease": "0.02",
    "hcr.b_pa": "900000",
    "hcr.f_pa": "0.01",
    "hcr.i_trigger": "100000",
    "forecast.max_intermediate_f": "0.1",
    "forecast.draws": "10",
    "forecast.recruits_from": "-2",
    "forecast.rct3_range": "10",
    "forecast.rct3_min_se": "0.9",
    "statistics.short": "2",
    "sampling.past_years": "8",
    "sampling.bin_width": "4",
    "life_history.l_mat95": "50",
    "life_history.l_sel": "28",
    "life_history.l_sel95": "50",
    "life_history.m_over_k": "2",
    "estimator.config": "defaults",
    "estimator.start": "{logSdLogN:[-1,-3]}",
    "estimator.map": "{logSdLogN:[0,null]}",
    "estimator.lower": "{logSdLogN:0}",
    "estimator.upper": "{logSdLogN:-3}",
    "estimator.cvs": "{2:DATA/some_cvs.csv}",
    "estimator.variances": "{2:DATA/some_cvs.csv}",
    "estimator.matrices": "DATA/some_matrices.csv",
    "estimator.hold": "[logFpar]",
    "estimator.tolerance": "0.9 1e-6",
    "estimator.index": "index",
    "lengths.only": "{sex:M}",
    "estimator.lc": "37",
    "estimator.l_ref": "45",
    "estimator.bin_width": "4",
    "estimator.sample_size": "200",
    "estimator.last_year": "2010",
    "estimator.advice_year": "2018",
    "estimator.priors": "{r:[0.4,0.1]}",
    "estimator.fixed": "{n:2}",
    "estimator.change_years": "[2012]",
    "estimator.cpue": "index",
    "hcr.reference_years": "[5,10]",
    "estimator.changes": "0",
    "estimator.qage": "6",
    "estimator.reference_age": "4",
    "estimator.bootstraps": "50",
    "estimator.flat_age": "6",
    "estimator.survey_flat_age": "5",
    "estimator.blocks": "[1997]",
    "estimator.oldest_f_ages": "[7,9]",
    "estimator.year_end": "[RU-BTr-Q4]",
    "estimator.weights": "[[RU-BTr-Q4,null,3,4,0.2]] numbers DATA/some_weights.csv",
    "estimator.catchability": "[[RU-BTr-Q4,3,0.5]]",
    "estimator.reference_years": "5",
    "estimator.maxit": "2",
    "estimator.tol": "0.001",
    "estimator.min_nse": "0.6",
    "task.targets": "[{scale:1},{f:0.3}]",
    "task.catch": "[100000]",
    "task.ssb": "[300000]",
    "task.break_point": "60000",
    "task.first_year_class": "1990",
    "task.last_year_class": "2002",
    "task.remove_years": "[1995]",
    "task.recruitment_trim": "[-1,1]",
    "task.yield_trim": "[0.1,0.9]",
    "task.highest_f": "0.9",
    "task.per_recruit_last_age": "12",
}
"""Values to try before those guessed from the key's type."""

COMPANIONS = {
    "om.depletion_years": "om.depleted_ssb=150000",
    "om.weight_rho": "om.weight_sd=0.1",
    "om.predation_sd": "om.predation=[0.2]",
    "om.predation_rho": "om.predation=[0.2] om.predation_sd=0.3",
    "om.recruitment_a": "om.recruitment=hockey_stick om.recruitment_b=60000",
    "om.recruitment_b": "om.recruitment=hockey_stick",
    "om.large_class_factor": "om.large_class_chance=0.3",
    "om.change_after": "om.catchability_drift=0.1",
    "hcr.suspend_transfers hcr.borrow_first": "hcr.banking=0.1",
    "hcr.b_pa": "hcr.banking=0.1 hcr.suspend_transfers=precautionary hcr.f_pa=0.01 hcr.b_pa=1",
    "hcr.f_pa": "hcr.banking=0.1 hcr.suspend_transfers=precautionary hcr.f_pa=5 hcr.b_pa=400000",
    "hcr.catchability": "hcr.control=effort",
    "hcr.buffer_years": "hcr.buffer=true",
    "forecast.status_quo_years": "forecast.intermediate=status_quo",
    "forecast.rule_ssb": "forecast.draws=10",
    "forecast.rct3_*": "forecast.recruitment=rct3",
    "life_history.l_mat95": "life_history.l_mat=35",
    "life_history.l_sel95": "life_history.l_sel=28",
    "estimator.cv_form": "estimator.cvs={2:DATA/some_cvs.csv}",
    "estimator.start": "estimator.map={logSdLogN:[0,null]}",
    "estimator.change_sd": "estimator.blocks=[1997]",
    "estimator.q_sd": "estimator.q_median=0.001",
    "estimator.form": "estimator.changes=null",
    "estimator.steps_per_year": "estimator.form=effort estimator.changes=null",
    "estimator.fit_m": "estimator.form=effort estimator.changes=null",
    "estimator.effort_before": "estimator.form=effort estimator.changes=null",
    "estimator.cpue": "estimator.form=effort estimator.changes=null",
    "estimator.ages": "estimator.form=effort estimator.changes=null",
    "estimator.sampling_step": "estimator.form=effort estimator.changes=null estimator.steps_per_year=4",
    "task.sigma_ssb": "stock.b_pa=null",
    "task.sigma_f": "task.guidance=2017",
}
"""What a key needs beside it. It is tried alone, where it may be refused, and then with these."""

UNTRIED = {
    "out results backend.*": "they say where a run is made and kept, and must not move it",
    "stock.data stock.source stock.refpoints task.assessment": "they name other folders, tried with their readers",
    "stock.survey_file estimator.calibration forecast.rct3_indices lengths.file": "likewise",
    "stock.subfolder sampling.length_key": "they name a folder and a table, which test_experiments.py tries",
    "om.data om.truth om.truth_object": "they name other data, which test_truth.py tries",
    "statistics.rebuild_to": "these stocks start above their points, and test_pool.py tries it",
    "om.role om.weight": "they act on a pool of scenarios, which test_sets.py tries",
    "om.find_points om.b_lim_share": "they are slow, and test_yardsticks.py tries them",
    "stock.objects estimator.config_object": "they name objects of R, which test_r_stocks.py tries",
    "stock.zero_gaps": "it needs a catch with gaps, which test_r_stocks.py tries",
    "stock.blank stock.sop_* stock.units": "they edit or label the tables as read, which test_data_edits.py tries",
    "stock.components stock.tag* stock.modelled": "they need data of their own, and test_tags_and_gaps.py tries them",
    "stock.fleets stock.sum_years estimator.by_fleet": "they need fleets, as test_sam_fleets.py and others have",
    "stock.credit": "it is a line of the report",
    "om.fleet_implementation_sd om.fleet_implementation_bias": "they name fleets, which test_true_fleets.py has",
    "hcr.shares hcr.fixed_* hcr.second_*": "they name fleets, which test_fleet_advice.py has",
    "om.factors": "it names a table, which test_factors.py tries",
    "om.processes statistics.extra": "they name code, which test_own_parts.py tries",
    "task.processes": "its runs are slow, and test_our_processes_by_name.py makes them",
    "forecast.methods forecast.given forecast.bycatch": "they name code and files, tried in test_advice_years.py",
    "task.feedback*": "its loop is slow, and test_refpoints_task.py runs it",
}  # fmt: skip

REFUSED = {
    "om.recruitment_fit": "life* spict*",  # the curve is given
    "estimator.seasons": "*",  # the catches are yearly
    "om.true_m_factor om.deplet* estimator.surveys estimator.weights": "life* spict* *empirical",
    "om.growth om.maturity": "shortcut bundled* life* spict*",
    "om.assessment* om.survey_calendar stock.fbar stock.survey*": "life* spict*",
    "stock.plus_group stock.surveys stock.survey_ages": "*",  # where SAM is fitted: model.cfg has them all
    "om.lost_surveys hcr.control hcr.catchability hcr.b_pa hcr.f_pa": "life* data* spict* surba*",
    "estimator.index estimator.last_year estimator.discard_* estimator.advice_year": "life* data* spict*",
    "om.assessment_settings": "adapt*",
    "hcr.max_* hcr.lift_limit hcr.b[ao]* hcr.sus* hcr.?_pa hcr.control hcr.catchability hcr.tac_years": "assess*",
    "estimator.biomass_index lengths.columns lengths.only": "*",  # they are for other layouts of the data
}
"""Keys that are refused in some contexts, with a message that says why."""

SILENT = {
    "estimator.change_years": "assess_mean_length",  # the search ends at the same change from any start
    "stock.b_lim stock.b_pa stock.f_*": "assess* diagnose* *refpoints",  # drawn in the report
    "estimator.qage": "xsa* noiseless* diagnose* draws* forecast *refpoints",  # no survey is that old
    "estimator.index": "*empirical",  # there is only one to choose
    "hcr.max_rise hcr.closure hcr.biomass_fractile": "life_rb *spict*",  # thresholds that the stock never meets
    "hcr.max_tac_increase hcr.max_tac_decrease": "forecast*",  # one advice meets only one of the two
    "hcr.b_lim": "rule_ices_c",  # it acts only under a quarter of b_trigger
    "estimator.convention": "assess_lbi",  # the first peak is the highest
    "hcr.f_pa": "rule_constant_f life_shortcut noiseless* perfect xsa*",  # F or SSB never meets it
    "hcr.suspend_transfers hcr.max_tac_increase": "noiseless perfect",  # likewise
    "hcr.catchability": "noiseless",  # it is estimated without error
    "hcr.lift_limit hcr.suspend_transfers hcr.?_pa hcr.max_tac_decrease stock.b_lim": "bundled_sam adapt* surba*",
    "hcr.i_trigger hcr.trigger_factor hcr.index_years sampling.past_years": "data_rb",  # every cut is at its limit
    "forecast.recruitment_years": "forecast* xsa_in*",  # RCT3 has an index of every year class that matters
    "forecast.max_intermediate_f": "forecast_draws",  # it only decides whether stock.tac is refused
    "stock.plus_group": "diagnose_surba",  # no survey reaches that age
    "statistics.medium": "spict*",  # the run is too short for another
    "task.sigma_ssb": "*refpoints",  # the stock has its own Bpa
}
"""Keys that are read, but move nothing in some contexts because of their data or draws, and are not named."""


ECHOES = ("biology_years", "length_unit")
"""Facts that only repeat a setting."""


def listed(name, patterns):
    return any(fnmatchcase(name, each) for each in patterns.split())


def excused(table, key, context):
    return any(listed(key, keys) and listed(context.replace(" ", "_"), where) for keys, where in table.items())


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    write_varied_stock(path := tmp_path_factory.mktemp("varied"))
    return str(path)


def keys_in(line, sections):
    keys = public_keys(overrides(line))
    shared = public_keys({"hcr": "constant_f"}).keys() - {"hcr.f_target"}
    for key, (hint, value) in keys.items():
        section = key.split(".")[0] if "." in key else "top"
        own = section == "hcr" and key not in shared and "rule" in sections
        if (own or section in sections) and not any(listed(key, each) for each in UNTRIED):
            yield key, [*VALUES.get(key, "").split(), *other_values(hint, value)]


def trial(line, key, values):
    """The verdict on the first value that is named or moves the result, and what was seen."""
    before, verdict = run(line), ("refused", "no value could be guessed from its type")
    if before.refusal:
        return "refused", before.refusal
    for value in values:
        after = run(f"{line} {key}={value}")
        if after.refusal:
            verdict = verdict if verdict[0] == "silent" else ("refused", after.refusal)
            continue
        named = after.named.count(key)
        moved = after.differs(before, but=ECHOES if named else ())
        if moved or named:
            return "sound" if moved + named == 1 else "false", f"{key}={value}"
        verdict = "silent", f"{key}={value}"
    return verdict


CURES = {
    "false": "it is named twice, or though it moves the result. Correct its row in mse/simulation/idle/table.py",
    "silent": "it moves nothing and is not named. Add a row to mse/simulation/idle/table.py; or, in this file, a "
    "value that bites to VALUES, what it needs to COMPANIONS, or its reason to SILENT",
    "refused": "no value was accepted. In this file, add one to VALUES, what it needs to COMPANIONS, or it to REFUSED",
}


@pytest.mark.parametrize("context", CONTEXTS)
def test_each_key_moves_the_result_or_is_named(context, data):
    line, sections = CONTEXTS[context]
    line, faults = line.replace("DATA", data), []
    assert run(line).refusal is None
    if WIDE and not listed(context.replace(" ", "_"), NARROW):
        sections = " ".join(["top", "task", *Config(overrides(line)).uses])
    for key, values in keys_in(line, sections.split()):
        lines = [
            line,
            *(f"{line} {more}".replace("DATA", data) for keys, more in COMPANIONS.items() if listed(key, keys)),
        ]
        verdicts = [trial(each, key, [value.replace("DATA", data) for value in values]) for each in lines]
        for verdict, seen in [each for each in verdicts if each[0] != "refused"] or verdicts[-1:]:
            if verdict != "sound" and not excused(
                {"refused": REFUSED, "silent": SILENT}.get(verdict, {}), key, context
            ):
                faults.append(f"{key} ({seen}): {CURES[verdict]}.")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("group", "sections"), [("estimator", {"estimator"}), ("hcr", {"hcr", "rule"}), ("task", {"task"})]
)
def test_each_class_with_keys_has_a_context(group, sections, data):
    def target(option):
        values = option_file(group, option)
        return values.get(group, values)["_target_"]

    lines = [line.replace("DATA", data) for line, tried in CONTEXTS.values() if sections & set(tried.split())]
    tried = {target(compose(overrides(line)).choices[group]) for line in lines}
    with_keys = {option for option in options(group) if target(option) and keys_of(locate(target(option), group))}
    untried = {option for option in with_keys if target(option) not in tried}
    # The keys of tune are tried in test_tuning.py, and those of export and predation name a folder or a file.
    assert untried <= {"tune", "export", "predation"}, f"Add a line to CONTEXTS for {group}={untried}."
