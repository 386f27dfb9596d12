"""The stock presets, and the keys of `stock`."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.assessment.sam import Sam
from mse.assessment.sam.config import read_config
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from operating_models.data.sources import ADDRESSES, sam_config
from operating_models.errors import InputError

FOLDERS = {name: f"stocks/{name}" for name in ADDRESSES} | {
    "icelandic_herring": "stocks/icelandic_summer_spawning_herring",
    "nea_haddock_2019": "stocks/northeast_arctic_haddock",
    "channel_plaice": "reference/studies/plaice_7e",
    "wknsmse_haddock": "reference/studies/wknsmse_haddock/data",
    "north_sea_cod": "reference/wknsmse/north_sea_cod",
    "north_sea_saithe_2025": "official/pok.27.3a46/original",
}
AS_TEXT = [name for name in ADDRESSES if sam_config(name).exists()]  # the others are saved fits


@pytest.mark.parametrize("name", ADDRESSES)
def test_every_key_of_a_preset_is_a_setting(name):
    """A preset's sections are weak: a mistyped key in one would be passed over."""
    config = Config({"stock": name})
    assert config.stock.source == name
    for section, values in config._preset.items():
        if section in ("om", "forecast", "hcr"):
            built = config.but({"hcr": "ices"}).hcr.rule if section == "hcr" else getattr(config, section)
        elif section == "single_forecast":
            built = config.forecast
        elif section.startswith("task_"):
            built = config.but({"task": section.removeprefix("task_")}).task
        elif section == config.choices["hcr"]:
            built = SimpleNamespace(**vars(config.hcr.control), **vars(config.hcr.rule))
        else:
            built = config.but({"estimator": section}).estimator
        assert set(values) <= set(vars(built))


@pytest.mark.parametrize("name", AS_TEXT)
def test_the_sam_configuration_and_addresses_are_those_of_the_source(name, shared):
    folder = shared / FOLDERS[name]
    stock = Config({"stock": name, "stock.data": str(folder)}).stock.read()
    ours, theirs = (vars(read_config(path, stock)) for path in (sam_config(name), folder / "model.cfg"))
    corrected = {"obsCorStruct", "keyCorObs"} if name == "faroe_saithe" else set()
    assert {key for key in ours if not np.array_equal(ours[key], theirs[key])} <= corrected
    source = folder / "source.json"
    for file, entry in (json.loads(source.read_text()).get("files", {}) if source.exists() else {}).items():
        for each in entry["sources"] if file.endswith(".dat") else ():
            assert ADDRESSES[name]["{repository}/{commit}/{path}".format(**each)] == each["sha256"]


@pytest.mark.parametrize("name", AS_TEXT)
def test_the_projection_joins_the_history(name, shared):
    """The median steps into the first simulated year by no more than the history has stepped."""
    config = Config({"stock": name, "stock.data": str(shared / FOLDERS[name]), "years": "2"})
    if config.choices["estimator"] == "sam":
        config = config.but({"estimator.config": str(sam_config(name))})
    simulation = simulation_of(config, conditioner_of(config))
    records, world = simulation.run(range(1, 17)), simulation.world(range(1, 17))
    assert records["fit_ok"].all()
    past = world.record(slice(world.first_row))
    for key in ("ssb", "fbar", "catch", "recruits"):
        steps = np.abs(np.diff(np.log(np.median(np.column_stack([past[key], records[key][:, 0]]), axis=0))))
        assert steps[-1] <= steps[:-1].max(), key


def test_the_saithe_of_2025_has_the_address_and_the_points_of_its_source(shared):
    case = shared / "official/pok.27.3a46"
    source, stock = json.loads((case / "source.json").read_text()), Config({"stock": "north_sea_saithe_2025"}).stock
    file = source["files"]["original/2025_update_fit.Rdata"]
    assert ADDRESSES[stock.source] == {f"{source['repository']}/{source['commit']}/{file['path']}": file["sha256"]}
    points = json.loads((case / "case.json").read_text())["reference_points"]
    assert {name: getattr(stock, name) for name in points} == points


def test_the_saithe_of_2025_enters_the_loop_where_the_forecast_of_r_puts_it(shared):
    """Its SSB steps by more than it ever has, in R too. The median of 64 has a standard error of under 3%."""
    name = "north_sea_saithe_2025"
    config = Config({"stock": name, "stock.data": str(shared / FOLDERS[name]), "years": "1"})
    records = simulation_of(config, conditioner_of(config)).run(range(1, 65))
    forecast = json.loads((shared / FOLDERS[name]).with_name("case.json").read_text())["forecast"]
    for key in ("ssb", "catch"):
        assert np.median(records[key][:, 0]) == pytest.approx(forecast[key]["2025"], rel=0.09)


def test_own_data_without_a_model_cfg_get_the_presets(shared, tmp_path):
    shutil.copytree(shared / FOLDERS["faroe_saithe"], tmp_path / "data", ignore=shutil.ignore_patterns("model.cfg"))
    stock = Config({"stock": "faroe_saithe", "stock.data": str(tmp_path / "data")}).stock.read()
    fit = Sam().fit(stock)
    assert fit.config.obsCorStruct == ("ID", "AR", "AR") and fit.nll == pytest.approx(1012.80, abs=0.005)
    assert fit.summary().set_index("year").ssb[2019] == pytest.approx(64_541, abs=1)  # as R's SAM


@pytest.mark.parametrize("name", ["nea_haddock", *ADDRESSES])
def test_a_preset_has_one_recruitment_model_for_the_loop_and_the_reference_points(name):
    config = Config({"stock": name})
    om, points = config.om, config.but({"task": "refpoints"}).task
    curves = {"auto": ["hockey_stick"], "average": ["beverton_holt", "hockey_stick", "ricker"]}
    assert curves.get(om.recruitment, [om.recruitment]) == sorted(points.curves)
    assert om.recruitment_b == (config.stock.b_lim if points.break_point == "b_lim" else points.break_point)
    assert (om.recruitment_rho, om.recruitment_fit) == (points.recruitment_rho, points.recruitment_fit)
    age = {
        "faroe_haddock": 1,
        "north_sea_saithe": 3,
        "north_sea_haddock": 0,
        "wknsmse_haddock": 0,
        "north_sea_cod": 1,
    }.get(name.removesuffix("_2025"))
    assert points.first_year_class == (om.recruitment_years and om.recruitment_years[0] - age)


def test_a_presets_forecast_gives_way_to_what_is_typed_and_to_what_cannot_take_it(tmp_path):
    def forecast(line):
        return Config(dict(word.split("=") for word in line.split())).forecast

    assert (forecast("").recruitment, forecast("").intermediate) == ("rct3", "status_quo")
    assert forecast("estimator=perfect").intermediate == "tac"
    assert forecast(f"stock=nea_haddock stock.data={tmp_path}").recruitment == "geometric_mean"
    assert (forecast("stock=faroe_saithe task=forecast").draws, forecast("stock=faroe_saithe").draws) == (1000, 100)
    assert forecast("stock=icelandic_herring estimator=spict hcr=fractile").intermediate == "tac"
    methods = forecast("stock=north_sea_haddock forecast.recruitment=median forecast.methods.weights.fewest=3").methods
    assert methods == {"weights": (mse.CohortLine(fewest=3, replace_data=True),)}
    assert forecast("stock=north_sea_haddock forecast.methods=null").methods is None
    assert forecast("experiment=faroe_saithe_2011") == mse.Assumptions(selectivity_years=3, recruitment_years=5)


def test_a_plus_group_keeps_the_catch(haddock):
    stock = Config({"stock.plus_group": "7"}).stock.read()
    assert stock.last_age == 7
    np.testing.assert_allclose(stock.catch.sum(axis=1), haddock.catch.sum(axis=1))


def test_a_stock_without_data_is_refused_only_when_read():
    settings = Config({"stock": "custom"}).stock
    with pytest.raises(InputError, match="stock.data is not set"):
        settings.read()


def with_points(folder, text, **given):
    (folder / "refpoints.csv").write_text(text)
    return Config({"stock.refpoints": str(folder)} | {key.replace("__", "."): value for key, value in given.items()})


POINTS = 'name,value,basis\nb_lim,60000,"Bloss, 1987"\nb_trigger,90000,x\nf_msy,0.21,x\nf_lim,,none\nf_p05,0.5,x\n'


def test_reference_points_replace_the_presets_but_not_what_was_typed(tmp_path):
    config = with_points(tmp_path, POINTS)
    assert (config.stock.b_lim, config.stock.f_lim, config.stock.b_pa) == (60000, None, None)
    assert (config.hcr.rule.f_target, config.hcr.rule.b_trigger) == (0.21, 90000)
    typed = with_points(tmp_path, POINTS, stock__b_lim="1000", stock__f_msy="0.4", hcr__b_trigger="2000")
    assert (typed.stock.b_lim, typed.hcr.rule.f_target, typed.hcr.rule.b_trigger) == (1000, 0.4, 2000)
    assert with_points(tmp_path, POINTS, stock="north_sea_haddock").hcr.rule.f_target == 0.21


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n1,2\n", "needs the columns name and value"),
        ("name,value\nBlimit,5\n", "gives none of b_lim.* 'Blimit'"),
        ("name,value\nb_lim,50,000\n", "line 2: '000' stands beyond the last column"),
        ("name,value,basis\nb_lim,50,000,Bloss\n", "line 2: 'Bloss' stands beyond the last column"),
        ("name,value\nb_lim,5\nb_lim,6\n", "line 3: b_lim is given twice"),
        ("name,value\nb_lim,low\n", "line 2: expected b_lim, but 'low'"),
        ("name,value\nf_msy,-0.2\n", "line 2: f_msy is -0.2"),
    ],
)
def test_a_bad_table_of_reference_points_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        with_points(tmp_path, text).check()


def test_reference_points_for_other_ages_are_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"fbar": [3, 6]}')
    with pytest.raises(InputError, match=r"over ages \[3, 6\], but the stock's ages are \[4, 7\]"):
        with_points(tmp_path, POINTS).stock.read()
