"""Hydra as its users know it: their own files, its flags, ~key and interpolation."""

import json
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import hydra
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import ROOT, assert_same_results, environment, facts
from omegaconf import OmegaConf

from mse.command import completion, grid
from mse.command.config import Config
from mse.command.overrides import text_of, value_of
from mse.studies.description import plain
from operating_models.data.folder import BUNDLED
from operating_models.errors import InputError

SMALL = "estimator=shortcut iterations=4 years=3 backend=serial"
GLOBAL = "# @package _global_\n"
MINE = """
def rule(ssb, f=0.1):
    return f + 0 * ssb
def same(state, usual):
    return usual
def guess(observed, level=1.0):
    raise NotImplementedError
"""
COD = "data: cod\nb_lim: 100\nb_trigger: 200\nf_msy: 0.3\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def configs(line):
    return [grid.checked(job.given) for job in grid.read(shlex.split(line)).jobs]


def config(line):
    (only,) = configs(line)
    return only


def settings(line):
    return plain(config(line).resolved())


def test_the_manuals_example_gives_what_its_keys_give_when_typed(fishmse):
    shutil.copytree(ROOT / "examples" / "conf", "conf")
    shutil.copytree(BUNDLED / "nea_haddock", "haddock")
    page = "".join((ROOT / "docs" / name).read_text() for name in ("hydra.md", "reference-sets.md"))
    assert all(file.read_text() in page for file in Path("conf").rglob("*.yaml"))
    assert fishmse("+experiment=targets", *SMALL.split()) == 0
    typed = """stock=custom stock.data=haddock stock.fbar=[4,7] stock.b_lim=50000 hcr=ices_b hcr.b_trigger=80000
        hcr.f_target=0.2 hcr.max_tac_change=0.2 om.recruitment_factor=0.7 om.unreported_catch=0.1 out=typed"""
    assert fishmse(*typed.split(), *SMALL.split()) == 0
    assert len(facts("runs/targets_1")["jobs"]) == 4
    assert_same_results("typed", "runs/targets_1/hcr.f_target=0.2,om=poor_years")
    write("conf/om/poor_years.yaml", "defaults: [low_recruitment]\nunreported_catch: 0.2")
    with pytest.raises(InputError, match="om.unreported_catch was 0.1, and is now 0.2"):
        fishmse("+experiment=targets", *SMALL.split())


@pytest.mark.parametrize(
    "way",
    [
        "--config-dir 'Å (1)' +experiment=mine",
        "'--config-dir=Å (1)' experiment=mine",
        "+experiment=mine -cd 'Å (1)'",
        "'-cd=Å (1)' ++experiment=mine",
        "--config-path 'Å (1)' +experiment=mine",
        "'hydra.searchpath=[file://Å (1)]' +experiment=mine",
        "'+experiment=Å (1)/experiment/mine.yaml'",
        "'stock=Å (1)/stock/cod.yaml' years=7",
        "-m 'stock=Å (1)/stock/cod.yaml' years=7",
        "-cp 'Å (1)' -cn study",
        "--config-name 'Å (1)/study.yaml'",
    ],
)
def test_every_way_to_ones_own_files(way):
    write("Å (1)/stock/cod.yaml", COD)
    write("Å (1)/experiment/mine.yaml", GLOBAL + "defaults:\n  - override /stock: cod\nyears: 7")
    write("Å (1)/study.yaml", "defaults: [config, experiment: mine, _self_]")
    typed = "stock=custom stock.data=cod stock.b_lim=100 stock.b_trigger=200 stock.f_msy=0.3 years=7"
    assert settings(way) == settings(typed)


@pytest.mark.parametrize(
    ("group", "text", "typed"),
    [
        ("stock", "defaults: [nea_haddock]\nf_msy: 0.2", "stock.f_msy=0.2"),
        ("stock", GLOBAL + "defaults: [nea_haddock, _self_]\nstock: {b_lim: 6e4}", "stock.b_lim=60000"),
        ("stock", "defaults: [_self_, /stock/nea_haddock@_here_]\nb_lim: 1\ntac: 5", "stock.tac=5"),
        (
            "stock",
            "defaults: [nea_haddock, override /hcr: ices]\npreset: {om: {m_factor: 2}}",
            "hcr=ices om.m_factor=2",
        ),
        (
            "stock",
            "defaults: [nea_haddock]\nf_msy: 0.2\npreset: {hcr: {f_target: 0.35}}",
            "stock.f_msy=0.2 hcr.f_target=0.35",
        ),
        ("stock", "defaults: [nea_haddock]\nsurvey_ages: {Å 1.Q: [3, 7]}", "'stock.survey_ages={\"Å 1.Q\":[3,7]}'"),
        ("om", GLOBAL + "defaults: [wrong_m]\nom: {change_after: 2}", "om=wrong_m om.change_after=2"),
        ("om", "defaults: [low_recruitment, wrong_m]", "om=wrong_m om.recruitment_factor=0.7"),
        ("om", "om:\n  m_factor: 2", "om.m_factor=2"),
        ("om", "\ufeff# @package om\r\nm_factor: ${seed}\r\n", "om.m_factor=1"),
        ("om", "", ""),
        ("om", "processes: {weights: mine.same}", "om.processes.weights=mine.same"),
        ("estimator", "defaults: [xsa]\nfse: 1.5", "estimator=xsa estimator.fse=1.5"),
        ("estimator", "_target_: mse.assessment.xsa.Xsa", "estimator=xsa"),
        ("hcr", "defaults: [haddock_plan]\nf_target: 0.2", "hcr.f_target=0.2"),
        ("estimator", "_target_: mine.guess\nlevel: 2", "estimator._target_=mine.guess estimator.level=2"),
        ("experiment", "estimator: {_target_: mine.guess}", "estimator._target_=mine.guess"),
        ("hcr", "_target_: mine.rule\nf: 0.2", "hcr._target_=mine.rule hcr.f=0.2"),
        ("experiment", "hcr: {_target_: mine.rule, f: 0.2}", "hcr._target_=mine.rule hcr.f=0.2"),
        ("experiment", "hcr.f_target: 0.2\nhydra: {run: {dir: x}}", "hcr.f_target=0.2"),
        ("experiment", "defaults: [wknsmse_cod]\nyears: 9", "+experiment=wknsmse_cod years=9"),
    ],
)
def test_an_own_option_is_what_its_keys_are_when_typed(group, text, typed):
    write("mine.py", MINE)
    write(f"conf/{group}/own.yaml", text)
    assert settings(f"{group}=own") == settings(typed) == plain(Config({group: "own"}).resolved())


def test_the_points_of_an_own_stock_give_way_as_those_of_ours_do():
    write("conf/stock/cod.yaml", COD)
    write("points/refpoints.csv", "name,value\nb_lim,150\nf_msy,0.2\nb_trigger,300\n")
    assert config("stock=cod stock.refpoints=points").stock.b_lim == 150
    assert config("stock=cod stock.b_lim=120").stock.b_lim == 120
    assert config("stock=cod task=check ~stock.b_lim").stock.b_lim is None


def test_own_options_are_listed_swept_and_suggested(fishmse, capsys):
    write("mine/om/warm.yaml", "# A warm sea.\nm_factor: 1.1")
    assert fishmse("--help", "-cd", "mine") == 0 and re.search(r"\n  warm +A warm sea", capsys.readouterr().out)
    assert [each.om.m_factor for each in configs("-cd mine -m om=glob(w*)")] == [1.1, 1.3]
    with pytest.raises(InputError, match="Did you mean om=warm"):
        config("-cd mine om=wram")


def test_a_sweep_is_inherited_and_a_key_replaces_its_axis():
    write("conf/experiment/mine.yaml", "defaults: [faroe_saithe_2011]\nhcr: {f_target: 0.3}\nsweep: {seed: '1,2'}")
    jobs = grid.read(["+experiment=mine"]).jobs
    assert [job.label for job in jobs[1:3]] == ["with XSA, seed=2", "without XSA, seed=1"] and len(jobs) == 4
    assert {job.given["hcr.f_target"] for job in jobs} == {"0.3"}


@pytest.mark.parametrize("axis", ["seed: 1,2", "+om.m_factor: range(1,3)"])
def test_hydras_own_way_to_write_a_sweep(axis):
    write("conf/config.yaml", f"hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      {axis}")
    assert [each.run.seed * each.om.m_factor for each in configs("-cn config")] == [1, 2]


def test_a_job_needs_the_files_no_more():
    write("conf/experiment/mine.yaml", "sweep: {om: [warm, base]}\nhydra: {launcher: {timeout_min: 5}}")
    write("conf/om/warm.yaml", "m_factor: 1.1")
    command = grid.read(["+experiment=mine", "hydra/launcher=submitit_local"])
    shutil.rmtree("conf")
    assert grid.checked(pickle.loads(pickle.dumps(command.jobs[0])).given | {"out": "x"}).om.m_factor == 1.1
    assert command.launcher["hydra.launcher.timeout_min"] == "5"


def test_other_folders_named_conf_do_no_harm(caplog):
    usual, refpoints = settings(""), settings("task=refpoints")
    write("conf/model.cfg", "$minAge\n1\n")
    assert settings("") == usual
    shutil.copytree(ROOT / "conf", "conf", dirs_exist_ok=True)
    assert settings("") == settings("-cp conf") == settings("-cn config") == usual and not caplog.text
    write("conf/config.yaml", (ROOT / "conf/config.yaml").read_text().replace("seed: 1", "seed: 2"))
    assert settings("") == usual and "--config-name=config" in caplog.text
    assert settings("-cp conf") == settings("-cn config") == usual | {"seed": 2}
    assert settings("-cp conf task=refpoints") == refpoints | {"seed": 2}


def test_of_two_options_with_one_name_ours_is_used_and_the_other_named(caplog):
    write("conf/om/wrong_m.yaml", "defaults: [wrong_m]\nm_factor: 2")
    assert config("om=wrong_m").om.m_factor == 1.3 and "conf/om/wrong_m.yaml is not read" in caplog.text
    assert config("om=conf/om/wrong_m.yaml").om.m_factor == config("-cp conf om=wrong_m").om.m_factor == 2


@pytest.mark.parametrize(
    ("group", "text", "message"),
    [
        ("stock", COD + "blim: 5", "Did you mean stock.b_lim"),
        ("stock", COD + "b_pa: -5", "stock.b_pa must be above 0"),
        ("stock", COD + "preset: {hcr: {f_taget: 1}}", "Did you mean preset.hcr.f_target"),
        ("stock", COD + "preset: {xsa: {fsee: 1}}", "Did you mean preset.xsa.fse"),
        ("stock", COD + "preset: {forcast: {draws: 1}}", "Did you mean preset.forecast"),
        ("stock", COD + "preset: {om: {m_factor: high}}", "om.m_factor is"),
        ("stock", COD + "preset: {om: 3}", "preset.om is not a setting"),
        ("stock", COD + "preset: 3", "not a part of a preset"),
        ("stock", "data: 2024_01", "Put quotes"),
        ("stock", "data: ???", "Add stock.data="),
        ("om", "m_factor: 1\nlost_surveys: [1\nweight_sd: 1", "line 3"),
        ("om", "m_factor: 1\nm_factor: 2", "line 2: found duplicate key"),
        ("om", "m_factor: 1\n\tweight_sd: 2", "line 2"),
        ("om", "m_factor: 1\nbiology_years: 5:10", "line 2: YAML would take 5:10"),
        ("stock", "b_lim: 050000", "leading zero"),
        ("stock", "data: [cod]", "Put quotes"),
        ("stock", "name: ''", "stock.name is empty"),
        ("om", "- m_factor", "key: value"),
        ("om", "3", "cannot be read"),
        ("om", "m_factor: ${", "m_factor cannot be read"),
        ("om", "m_factor: ${om.m_facto}", "cannot be resolved"),
        ("om", "defaults: [wrongm]", "Did you mean om=wrong_m"),
        ("om", "defaults: wrong_m", "must be a list"),
        ("om", "defaults: [own]", "comes back to itself"),
        ("om", "defaults: [override /stock: custom]", "do not fit together"),
        ("hcr", "f_target: 0.2", "Add _target_"),
        ("experiment", "iteration: 5", "Did you mean iterations"),
        ("experiment", "hcr: ices", "defaults: [hcr: ices]"),
        ("experiment", "defaults: [override /stok: custom]", "Did you mean stock"),
        ("experiment", "sweep: {hcr.f_taget: [1, 2]}", "Did you mean hcr.f_target"),
        ("experiment", "sweep: {cases: [a, b]}", "give each case a name"),
        ("experiment", "sweep: {cases: null}", "give each case a name"),
        ("experiment", "hydra: {verbose: true}", "HYDRA_FULL_ERROR"),
        ("experiment", "defaults: [override /hydra/sweeper: optuna]", "task=tune"),
    ],
)
def test_a_mistake_in_an_own_file_is_refused_with_its_name(group, text, message):
    write(f"conf/{group}/own.yaml", text)
    with pytest.raises(InputError, match=rf"conf/{group}/own.yaml.*{re.escape(message)}"):
        configs(f"{group}=own")


def test_an_idle_key_in_an_own_file_is_named(caplog):
    write("conf/om/own.yaml", "weight_rho: 0.5\nweight_sd: 0")
    config("om=own")
    assert "om.weight_rho (in conf/om/own.yaml) has no effect" in caplog.text


@pytest.mark.parametrize(
    "line",
    [
        "",
        "estimator=xsa om=wrong_m ~hcr.max_tac_change 'stock.survey_ages={1:[3,7]}' 'stock.name=Å: 1'",
        "hcr=ices_b hcr.b_lim=${hcr.b_trigger} out=r/${seed} --resolve",
        "hcr=ices_b hcr.b_lim=${hcr.b_trigger} -m hcr.b_trigger=1e5,2e5 om=base,wrong_m",
        "task=refpoints task.stock_type=2",
        "task=refpoints stock.b_lim=50000",
        "task=tune",
        "task=forecast task.targets=[{f:0.3}]",
        "task=assess estimator=spict estimator.priors.r=[0.7,0.3]",
        "+experiment=faroe_saithe_2011 hcr.f_target=0.3",
        "+experiment=faroe_saithe_2011 hcr.f_target=0.3 'case=with XSA'",
        "stock=life_history life_history.l_inf=80 life_history.k=0.15 life_history.m=0.2 life_history.l_mat=35",
        "stock=cod hcr._target_=mine.rule",
        "estimator._target_=mine.guess",
        "om.processes.weights=my_process.crowded statistics.extra=[my_statistic.poor_year]",
        "om.processes.weights._target_=my_process.crowded om.processes.weights.strength=0.3",
    ],
)
def test_the_printed_settings_run_again(fishmse, capsys, caplog, line):
    """Some tasks go by which keys were typed, so those must come back too."""
    for name in ("my_process.py", "my_statistic.py"):
        shutil.copy(ROOT / "examples" / name, name)
    write("conf/stock/cod.yaml", COD + "preset: {sam: {hold: [logScale]}}")
    write("mine.py", MINE)
    assert fishmse("--cfg", "job", *shlex.split(line)) == 0 and not Path("results").exists()
    write("saved.yaml", capsys.readouterr().out)
    first = configs(line.replace("--resolve", ""))
    for way in ("--config-name saved", "+experiment=saved.yaml"):
        for one, other in zip(first, configs(way), strict=True):
            assert (plain(one.resolved()), one.run) == (plain(other.resolved()), other.run)
            assert "~" in line or "tune" in line or set(one.given) ^ set(other.given) <= {"hcr", "estimator"}


def test_the_printed_settings_can_be_edited_and_overridden(fishmse, capsys):
    fishmse("--cfg=job", "hcr=ices_b", "out=${seed}")
    text = capsys.readouterr().out
    printed = OmegaConf.to_container(OmegaConf.create(text))
    assert (printed["hcr"]["b_lim"], printed["om"]["implementation_sd"], printed["out"]) == (50_000, 0.05, "${seed}")
    write("saved.yaml", text.replace("f_msy: null", "f_msy: 0.1").replace("m_factor: 1.0", "m_factor: 2"))
    again = config("-cn saved estimator=xsa")
    assert (again.stock.f_msy, again.hcr.rule.f_target, again.om.m_factor) == (0.1, 0.35, 2)
    assert again.estimator == config("estimator=xsa").estimator
    fishmse("-c", "job", "-p", "hcr", "hcr=ices_b", "hcr.f_target=0.2")
    write("conf/hcr/saved.yaml", capsys.readouterr().out)
    assert config("hcr=saved").hcr == config("hcr=ices_b hcr.f_target=0.2").hcr


def test_version_and_info(fishmse, capsys):
    write("conf/om/own.yaml", "m_factor: 2")
    assert fishmse("--version") == 0 and re.fullmatch(r"fishmse \d\S+\n", capsys.readouterr().out)
    assert fishmse("--info", "om=own") == 0 and "conf/om/own.yaml" in capsys.readouterr().out


def test_a_tilde_gives_the_default_of_the_class():
    assert config("~hcr.max_tac_change").hcr.limit.max_tac_change is None
    assert (
        config("~om.implementation_sd").om.implementation_sd == config("stock=custom task=check").om.implementation_sd
    )
    assert config("estimator=xsa ~estimator.maxit").estimator.maxit == type(config("estimator=xsa").estimator)().maxit
    assert config("task=refpoints ~years=200").run.years == 20
    assert config("~hcr").choices["hcr"] == "ices" and settings("~om.m_factor") == settings("")
    write("conf/om/own.yaml", "defaults: [wrong_m]\nm_factor: 2")
    assert config("om=own ~om.m_factor").om.m_factor == 1


def test_any_setting_can_be_interpolated(monkeypatch):
    monkeypatch.setenv("REPLICATES", "12")
    write("conf/stock/cod.yaml", COD)
    assert config("out=runs/${now:%Y}_${seed}").run.out == Path(f"runs/{datetime.now().year}_1")
    assert config("hcr=ices_b hcr.b_lim=${hcr.b_trigger}").hcr.rule.b_lim == 80_000
    assert config("om.recruitment_factor=${.m_factor} om.weight_sd=${om.implementation_sd}").om.weight_sd == 0.05
    assert config("iterations=${oc.env:REPLICATES} years=${oc.env:NO_SUCH,4}").run.iterations == 12
    assert config("stock=cod hydra.run.dir=${hydra:runtime.choices.stock}/${hcr.f_target}").run.out == Path("cod/0.3")
    assert config("stock=cod stock.b_trigger=${stock.b_lim} stock.tac=${hcr.b_trigger}").stock.tac == 100
    own = "stock=custom stock.b_lim=${hcr.b_trigger} hcr=ices_b hcr.f_target=0.1 hcr.b_trigger=9"
    assert config(own).hcr.rule.b_lim == 9
    assert [each.stock.tac for each in configs("-m stock.tac=${seed} seed=1,2 hydra.sweep.dir=x")] == [1, 2]
    assert {each.run.out for each in configs("-m seed=1,2 hydra.run.dir=y hydra.sweep.dir=x")} == {Path("x")}
    assert len({each.run.out for each in configs("-m seed=1,2 out=${now:%f}")}) == 1
    assert config(r"'out=\${a}/${seed}'").but({"seed": "2"}).run.out == Path("${a}/1")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("out=${sead}", "cannot be resolved"),
        ("out=a${seed", "cannot be resolved"),
        ("out=${hcr.f_taget}", "Did you mean hcr.f_target"),
        ("out=${oc.env:NO_SUCH}", "NO_SUCH"),
        ("out=${hydra:job.num}", "runtime.choices"),
        ("years=${seed} seed=${years}", "cannot be resolved"),
        ("-m seed=1,2 out=${seed}", "differs between the jobs"),
        ("task=tune hcr=ices_b hcr.b_lim=${hcr.b_trigger}", "being tuned"),
        ("~hcr.max_tac_chang", "Did you mean hcr.max_tac_change"),
        ("~year", "Did you mean years"),
        ("~years years=3", "given twice"),
        ("~years=3", "does not match"),
        ("~task._target_", "Choose another"),
        ("out=a hydra.run.dir=b", "Remove one"),
        ("-m seed=1,2 hydra/launcher=joblib", "backend.workers"),
        ("hydra/launcher=joblib", "backend.workers"),
        ("-m seed=1,2 hydra/sweeper=optuna", "task=tune"),
        ("hydra.verbose=true", "HYDRA_FULL_ERROR"),
        ("hydra.searchpath=[pkg://mine]", "file://DIR"),
        ("--config-dri x", "Did you mean --config-dir"),
        ("--seed=3", "without dashes: seed=3"),
        ("--hydra-help", "--help"),
        ("--cfg hydra", "--cfg job"),
        ("--cfg", "--cfg job"),
        ("--resolve", "--cfg job"),
        ("--cfg job --package hrc", "Did you mean hcr"),
        ("-cd nowhere", "no folder nowhere"),
        ("-cn nothing", "no nothing.yaml"),
        ("stock=no/cod.yaml", "working folder"),
        ("-sc install=fish", "install=bash"),
    ],
)
def test_each_refusal_names_what_to_use(fishmse, tmp_path, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fishmse(*line.split())
    assert not list(tmp_path.iterdir())


_TEXT = st.text("aÅ1 ,:'\"\\[]{}=.-", max_size=5) | st.sampled_from(["null", "true", "1", "inf"])
_VALUE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | _TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXT, inner, max_size=2),
    max_leaves=5,
)


@given(value=_VALUE)
def test_a_value_from_a_file_survives_being_typed(value):
    assert json.dumps(value_of("om.key", text_of("om.key", value))) == json.dumps(value)


def test_a_programs_own_hydra_is_left_alone():
    write("conf/om/own.yaml", "m_factor: ${seed}")
    write("theirs/config.yaml", "a: 1")
    with hydra.initialize_config_dir(str(Path("theirs").absolute()), version_base="1.3"):
        assert Config({"om": "own", "backend": "ray", "seed": "3"}).om.m_factor == 3
        assert hydra.compose("config").a == 1


def test_completion():
    write("mine/om/warm.yaml", "")
    assert completion.candidates("fishmse sto") == ["stock.", "stock="]
    assert completion.candidates("fishmse -cd mine -m om=base,w") == ["om=base,warm", "om=base,wrong_m"]
    assert completion.candidates("fishmse estimator=xsa estimator.fs") == ["estimator.fse="]
    assert completion.candidates("fishmse estimator=sam estimator.fs") == completion.candidates("fishmse -cd ") == []


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
def test_completion_in_bash():
    script = f"""fishmse() {{ {shlex.join([sys.executable, str(ROOT / "run_mse.py")])} "$@"; }}
        eval "$(fishmse -sc install=bash)"
        COMP_WORDBREAKS=' =' COMP_LINE='fishmse estimator=xs seed=1' COMP_POINT=20
        _fishmse fishmse; echo "${{COMPREPLY[@]}}" """
    assert subprocess.run(["bash", "-c", script], capture_output=True, env=environment()).stdout == b"xsa\n"
