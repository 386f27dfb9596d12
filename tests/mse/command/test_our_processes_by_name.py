"""Our processes from the command and YAML, in the loop with an assessment, and in the reference points."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from toy_truth import QUIET, SELECTIVITY, WEIGHT, M, per_recruit, toy

import hcr
import mse
from mse.command import grid
from mse.command.config import Config
from mse.command.own_parts import over_preset
from mse.refpoints.points_file import read_points
from mse.simulation.constant_f import ConstantFishing
from operating_models.errors import InputError

SERIAL = mse.Backend(kind="serial")


def om_of(*words):
    return Config(grid.read(list(words)).jobs[0].given).om


@pytest.mark.parametrize(
    "words",
    [
        "om=poor_spells om.processes.recruitment.factor=0.3",
        "om.processes.recruitment.factor=0.3 om.processes.recruitment=poor_spells",
        "om.processes.recruitment._target_=mse.PoorSpells om.processes.recruitment.factor=0.3",
        "om.processes.recruitment=[{_target_:poor_spells,factor:0.3}]",
    ],
)
def test_the_ways_to_name_a_process_agree(words):
    assert om_of(*words.split()).processes == {"recruitment": (mse.PoorSpells(factor=0.3),)}


def test_yaml_holds_a_list_of_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf/om").mkdir(parents=True)
    (tmp_path / "conf/om/disease.yaml").write_text(
        "processes:\n  biology: runs_of_years\n  mortality:\n"
        "    - {_target_: mortality_event, prevalence: {2030: 0.3, 2031: [0.4, 0.2]}, ages: [3, 4], known: true}\n"
    )
    event = mse.MortalityEvent(prevalence={2030: 0.3, 2031: (0.4, 0.2)}, ages=(3, 4), known=True)
    assert om_of("om=disease").processes["mortality"] == (mse.RunsOfYears(), event)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("om.processes.recruitment=poor_spell", "Did you mean poor_spells"),
        ("om=poor_spells om.processes.recruitment.chanse=1", "Did you mean om.processes.recruitment.chance"),
        ("om=poor_spells om.processes.recruitment.chance=2", "om.processes.recruitment.chance must be"),
        ("om.processes.weights=poor_spells", "Give it for recruitment"),
        ("om.factors=none.csv", "om.factors names none.csv"),
    ],
)
def test_a_mistake_is_named(words, message):
    with pytest.raises(InputError, match=message):
        om_of(*words.split())


def test_a_stocks_own_processes_stay_beside_those_that_are_typed():
    preset = {"weights": "density_growth", "recruitment": "poor_spells"}
    assert over_preset(preset, {"weights": {"slope": -0.1}, "mortality": "mine.m"}) == {
        "weights": {"_target_": "density_growth", "slope": -0.1},
        "recruitment": "poor_spells",
        "mortality": "mine.m",
    }


def test_a_manager_who_knows_of_the_event_keeps_f_on_target(haddock_sam):
    def f_in_the_event(**event):
        processes = {"mortality": mse.MortalityEvent(years=(2012, 2013), **event)}
        om = mse.OperatingModel(
            parameter_uncertainty=False, process_error=False, observation_error=False, processes=processes
        )
        scenario, rule = mse.Scenario(haddock_sam, b_lim=50_000, om=om), hcr.ConstantF(f_target=0.25)
        run = mse.simulate(scenario, mse.Procedure(rule), iterations=4, years=6, backend=SERIAL).trajectories
        return run.groupby("year").fbar.median().loc[2012:2015].to_numpy()

    without = f_in_the_event(added_m=0.0)
    assert f_in_the_event(added_m=0.5, known=True) == pytest.approx(without, rel=0.1)
    assert (f_in_the_event(added_m=0.5) / without).max() > 1.6


def test_the_shortcut_has_the_mean_errors_of_the_peels(haddock):
    fit = mse.Xsa(qage=7, fse=1.0).fit(haddock)
    rho = mse.mohn_rho(fit.summary(), mse.retrospective(fit, peels=4))
    procedure = mse.Procedure(
        hcr.ConstantF(f_target=0.1),
        estimator=mse.Shortcut(retrospective=4, sd=0.3, rho=0.0),
        forecast=mse.Assumptions(intermediate="status_quo"),
    )
    scenario = mse.Scenario(fit, b_lim=50_000, om=mse.OperatingModel(parameter_uncertainty=False))
    run = mse.simulate(scenario, procedure, iterations=300, years=20, backend=SERIAL).trajectories
    errors = run.ssb_estimate / run.ssb, run.fbar_estimate / run.groupby("iteration").fbar.shift()
    assert min(abs(rho["ssb"]), abs(rho["fbar"])) > 0.05
    assert [each.mean() for each in errors] == pytest.approx([1 + rho["ssb"], 1 + rho["fbar"]], rel=0.012)
    with pytest.raises(InputError, match="both set the bias"):
        mse.Shortcut(retrospective=True, bias=1.2)


def test_arctic_haddock_growth_has_the_slope_of_its_fact_sheet(shared):
    fit = mse.Sam().fit(mse.read(shared / "stocks/northeast_arctic_haddock"))
    past = ConstantFishing(fit, mse.OperatingModel(), years=20).simulation.world(range(1, 2)).past
    found = mse.DensityGrowth(years=(1985, 2018), ages=(5, 8)).fitted(past)
    assert (round(found.value, 2), round(found.correlation, 2)) == (-0.15, -0.69)


def test_f_msy_under_density_dependence_is_that_of_the_equilibrium():
    """With constant recruits, B = B1 (B / usual B)^d has a closed form."""
    truth, slope = toy(), -0.5
    real = truth.n @ WEIGHT
    usual = np.exp(np.log(real[-11:-1]).mean())

    def catch(f):
        z = M + f * SELECTIVITY[np.minimum(np.arange(600), 5)]
        plain = 1000 * np.exp(z - np.cumsum(z)) @ WEIGHT[np.minimum(np.arange(600), 5)]
        biomass = np.clip(usual * (plain / usual) ** (1 / (1 - slope)), real.min(), real.max())
        return 1000 * per_recruit(f)[1] * (biomass / usual) ** slope

    om = replace(QUIET, processes={"weights": mse.DensityGrowth(slope=slope)})
    constant = ConstantFishing(truth, om, iterations=1, years=60)
    assert [constant.at(f).catch[0, -1] for f in (0.2, 0.45)] == pytest.approx([catch(0.2), catch(0.45)], rel=1e-5)
    peak = minimize_scalar(lambda f: -catch(f), bounds=(0.05, 2), method="bounded").x
    assert constant.f_msy() == pytest.approx(peak, rel=0.01)


def test_refpoints_feel_processes_and_an_event(fishmse, tmp_path, monkeypatch):
    monkeypatch.setattr("mse.report.write_report", lambda folder, *_: folder / "report.html")
    event = "om.processes.mortality={_target_:mortality_event,added_m:0.1,years:2012,ages:[5,7]}"
    growth = "om=density_dependent", "om.processes.weights.slope=-0.3"
    assert fishmse("task=refpoints", event, *growth, "iterations=8", "years=30", "task.f_steps=11", "out=o") == 0
    value = pd.read_csv(tmp_path / "o/refpoints.csv").set_index("name").value
    assert value["f_msy_processes"] > 1.1 * value["f_msy_no_processes"]
    assert "see f_msy_processes" in pd.read_csv(tmp_path / "o/refpoints.csv").set_index("name").basis["f_msy"]
    assert read_points(tmp_path / "o/refpoints.csv")["b_lim"] == 50_000
    table = pd.read_csv(tmp_path / "o/biology.csv").set_index("age")
    table = table.loc[np.minimum(np.arange(3, 300), 11)]

    def spawners(f, added):
        z = (table.natural_mortality + f * table.selectivity + added * table.index.isin([5, 6, 7])).to_numpy()
        return np.exp(z - np.cumsum(z)) @ (table.maturity * table.stock_weight)

    same = brentq(lambda f: spawners(f, 0.1) - spawners(value["f_01"], 0.0), 0, 2)
    spr35 = brentq(lambda f: spawners(f, 0.1) / spawners(0.0, 0.1) - 0.35, 0, 2)
    assert value[["f_same_ssb_event", "f_spr35_event"]].tolist() == pytest.approx([same, spr35], rel=1e-4)


def test_the_haddock_experiment_runs_offline_with_its_six_scenarios(fishmse, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FISHMSE_DATA_URL", "off")
    for module in ("mse.report", "mse.studies.comparison"):
        monkeypatch.setattr(f"{module}.write_report", lambda folder, *_: folder / "report.html")
    assert fishmse("+experiment=haddock_2011", "estimator=shortcut", "iterations=48", "backend=serial", "out=o") == 0
    ssb = pd.read_csv(tmp_path / "o/performance.csv").query("period == 'long' and statistic == 'ssb'")
    ssb = ssb[~ssb.strategy.str.contains("no fishing")].set_index("scenario").value
    assert max(ssb["break at Blim"], ssb["unreported catch"]) < ssb["hockey stick"] < ssb["Beverton-Holt"]
    assert ssb.drop("reference set", errors="ignore").nunique() == 6 and "no effect" not in caplog.text
