"""A stock from a saved fit, from FLR's objects, and from folders that hold them."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from data_files import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from r_files import R, fl_index, fl_stock, named_numbers, quant, save, save_rds

import mse
from mse.assessment.sam.config import default_config
from mse.assessment.sam.constraints import constraints_of
from mse.assessment.sam.parameters import layout
from mse.assessment.series import fleets_of
from operating_models.data.edits import Edits
from operating_models.data.findings import Findings
from operating_models.data.folder import BUNDLED, examine
from operating_models.data.r import catalogue
from operating_models.data.r.contents import table
from operating_models.data.r.flr import SLOT_OF
from operating_models.data.r.objects import NULL, RObject
from operating_models.data.r.quants import read_fl_stock
from operating_models.data.r.serialised import read_objects
from operating_models.data.sam_script import SamScript
from operating_models.data.writing import write_table
from operating_models.errors import InputError

FIT = Path(__file__).parents[3] / "data" / "r" / "haddock.RData"


def as_flr(stock, **slots):
    tables = {SLOT_OF[name]: stock.tables()[name] for name in ("cn", "cw", "sw", "nm", "mo", "pf", "pm")}
    return fl_stock(tables | slots, stock.first_year, stock.first_age, (4, 7))


def as_indices(stock):
    return {s.name: fl_index(s.index, s.first_year, s.first_age, s.start, s.end) for s in stock.surveys}


def as_conf(stock, **keys):
    usual = default_config(stock)
    return {name: getattr(usual, name) for name in ("keyLogFsta", "keyLogFpar", "keyVarObs")} | keys


def as_control(stock, **slots):
    usual = default_config(stock)
    keys = {"states": usual.keyLogFsta, "catchabilities": usual.keyLogFpar, "cor.F": 1.0, "scaleYears": np.nan}
    keys |= {"cor.obs.Flag": R([1] * 5, {"levels": ["ID", "AR"], "class": "factor"}), "timeout": 3600.0}
    limits = named_numbers(min=3, max=11, minfbar=5, maxfbar=8)
    return R(None, keys | slots | {"range": limits, "class": "FLSAM.control"})


def changed_in_memory(monkeypatch, objects):
    monkeypatch.setattr(catalogue, "read_objects", lambda path: objects)


def test_a_fit_brings_the_data_and_the_script_of_make_r(haddock):
    stock, catch = mse.read(FIT), np.where(haddock.catch > 0, haddock.catch, np.nan)
    catch[4, 1] = np.nan
    assert_allclose(stock.catch, catch, rtol=1e-13)
    assert_array_equal(stock.biology.maturity, haddock.biology.maturity)
    for ours, theirs in zip(stock.surveys, haddock.surveys, strict=True):
        assert_allclose(ours.index, np.where(theirs.index > 0, theirs.index, np.nan), rtol=1e-13)
        assert (ours.first_year, ours.first_age) == (theirs.first_year, theirs.first_age)
        assert ours.start == ours.end == pytest.approx((theirs.start + theirs.end) / 2)
    script, (first, second, *_) = stock.sam_script, stock.surveys
    assert script.map == {"logSdLogN": (0, None), "logSdLogObs": (3, 1, 1, 0, 2)}
    assert script.start == {"logSdLogN": (None, -2.0)}
    assert (script.lower["logSdLogObs"], script.upper["logSdLogObs"]) == ((-5, -5, -0.7, -5), (5,) * 4)
    cells, year, age = script.matrices[first.name].cells, first.first_year, first.first_age
    assert cells[year, age, age + 2] == pytest.approx(0.25) and (year + 2, age, age) not in cells
    assert stock.observation_weights[first.name][year, age] == pytest.approx(1 / 0.105)
    assert stock.observation_weights[second.name][second.last_year, second.ages[-1]] == 2.0


def test_a_fit_without_its_functions_still_shows_what_was_fixed_and_tied(monkeypatch):
    expected, objects = mse.read(FIT).sam_script, read_objects(FIT)
    objects["fit"].value[objects["fit"].names.index("obj")] = NULL
    changed_in_memory(monkeypatch, objects)
    assert mse.read(FIT).sam_script == expected


def test_the_fixed_parameters_of_other_versions_are_passed_over(monkeypatch):
    objects, fixed = read_objects(FIT), RObject("double", np.zeros(1))
    estimates = objects["fit"]["pl"]
    estimates.value += [fixed, fixed]
    estimates.attributes["names"].value += ["logScaleFmsy", "notOfThisModel"]
    changed_in_memory(monkeypatch, objects)
    stock = mse.read(FIT)
    assert "logScaleFmsy" not in stock.sam_script.map and mse.Sam().fit(stock).checks()[-1].status == "ok"


def test_files_beside_a_fit_do_not_add_to_it(tmp_path):
    shutil.copy(FIT, tmp_path)
    for name in ("model.cfg", "weights.csv", "tags.csv", "components.txt"):
        (tmp_path / name).write_text("nonsense")
    assert mse.Sam().files(mse.read(tmp_path / FIT.name)) == {"config": tmp_path / FIT.name}


def test_chosen_surveys_keep_their_own_rows_of_a_saved_configuration():
    whole, part = (mse.Sam().inputs(mse.read(FIT, surveys=choice)) for choice in (None, [4, 2]))
    assert_array_equal(part[1].keyLogFpar, whole[1].keyLogFpar[[0, 4, 2]])
    assert not part[0].sam_script.matrices


def test_surveys_in_another_order_keep_their_rows_of_a_configuration_beside_sams_data(monkeypatch):
    whole, fit = mse.Sam().inputs(mse.read(FIT))[1], read_objects(FIT)["fit"]
    changed_in_memory(monkeypatch, {"dat": fit["data"], "conf": fit["conf"]})
    turned = mse.Sam().inputs(mse.read(FIT, surveys=[4, 3, 2, 1]))[1]
    assert_array_equal(turned.keyLogFpar, whole.keyLogFpar[[0, 4, 3, 2, 1]])


def test_totals_beside_a_fit_correct_its_sum_of_products(tmp_path):
    stock = mse.read(path := shutil.copy(FIT, tmp_path))
    totals = 1.25 * np.nansum(stock.catch * stock.biology.catch_weight, axis=1)
    write_table(tmp_path / "caton.dat", "totals", 1, stock.first_year, stock.ages.tolist(), totals)
    factors = np.where(np.isnan(stock.catch).any(axis=1, keepdims=True), 1.0, 1.25)
    assert_allclose(mse.read(path, sop_correction="numbers").catch, factors * stock.catch)
    assert 1.25 in factors and "landings" not in mse.read(path).files


def limits_of(name, model=None, **keys):
    model = model or mse.Sam()
    stock, config, _ = model.inputs(mse.read(FIT, **keys))
    return constraints_of(stock, config, model), layout(config, fleets_of(stock))[name]


def test_the_last_surveys_take_their_ties_and_bounds_with_them():
    (whole, every), (cut, kept) = (limits_of("logSdLogObs", surveys=choice) for choice in (None, [1, 2]))
    assert (cut.source[kept] - kept.start).tolist() == [0, 1, 1]
    assert SamScript(map={"a": (3, 1, None, 0)}, lower={"a": (0.0, 0.1, 0.3)}).shortened("a", 3) == SamScript(
        map={"a": (3, 1, None)}, lower={"a": (0.1, 0.3)}
    )
    assert_array_equal(cut.lower[kept], whole.lower[every][:3])


def test_rs_own_bounds_go_with_an_unstructured_survey_that_is_left_out():
    stock = mse.read(FIT, surveys=[2])
    script = replace(stock.sam_script, lower={"sigmaObsParUS": (-10.0,) * 15})
    assert mse.Sam().check(replace(stock, sam_script=script)).surveys[0].name == stock.surveys[0].name


def test_a_start_for_a_free_element_leaves_the_fixed_one_as_it_was_saved():
    limits, part = limits_of("logSdLogN", mse.Sam(start={"logSdLogN": (-1.0, None)}))
    assert limits.start[part].tolist() == [-1.0, -2.0]


def test_the_gaps_of_a_fit_can_be_zeros_again(haddock):
    with pytest.raises(InputError, match="stock.zero_gaps=true"):
        mse.Xsa().check(mse.read(FIT))
    stock, catch = mse.read(FIT, zero_gaps=True), haddock.catch.copy()
    catch[4, 1] = 0.0
    assert_allclose(mse.Xsa().check(stock).catch, catch, rtol=1e-13)
    tables = {"cn": table("cn", 2001, 1, np.array([[1.0, np.nan], [np.nan, np.nan]]))}
    Edits(zero_gaps=True).apply(tables, Findings())
    assert_array_equal(tables["cn"].values, [[1.0, 0.0], [np.nan, np.nan]])


def test_flr_objects_give_the_same_stock_in_one_file_or_several(haddock, tmp_path):
    stock, indices = as_flr(haddock), as_indices(haddock)
    one = mse.read(save(tmp_path / "all.RData", x=stock, y=indices, z="other"))
    (folder := tmp_path / "apart").mkdir()
    paths = save_rds(folder / "stk.rds", stock), save(folder / "idx.rda", idx=indices)
    text = BUNDLED / "nea_haddock"
    others = [(folder, None), paths, (paths[0], text / "survey.dat"), (text, paths[1])]
    for found in (one, *(mse.read(data, survey_file=surveys) for data, surveys in others)):
        assert_same(found, haddock)
    assert one.fbar == (4, 7) and set(mse.read(folder).files.values()) == set(paths)


def test_landings_and_discards_give_the_landed_fraction_and_an_empty_last_year_is_no_catch_year(tmp_path):
    slots = {"m": 0.2, "mat": 0.5, "stock.wt": 1, "harvest.spwn": 0, "m.spwn": 0, "landings.wt": 3, "discards.wt": 1}
    catch, landed = [[10, 20], [40, -3], [np.nan] * 2], [[1, 10], [10, -3], [np.nan] * 2]
    stock = mse.read(save_rds(tmp_path / "s.rds", fl_stock(slots | {"catch.n": catch, "landings.n": landed})))
    assert_array_equal(stock.catch, [[10, 20], [40, np.nan]])
    assert_allclose([stock.biology.landed_fraction[0], stock.biology.catch_weight[0]], [[0.1, 0.5], [1.2, 2.0]])
    assert len(stock.biology) == 3


def test_several_candidates_are_listed_and_chosen_by_name(haddock, tmp_path):
    stocks = {"low m": as_flr(haddock, m=0.1), "high m": as_flr(haddock, m=0.4)}
    path = save(tmp_path / "runs.RData", runs=stocks, idx=as_indices(haddock))
    with pytest.raises(InputError, match=r"runs/low_m \(FLStock\), runs/high_m .*stock.objects=\[runs/low_m\]"):
        mse.read(path)
    for name in ("runs/high_m", "high m", "runs.RData/runs/high_m"):
        assert (mse.read(path, objects=name).biology.natural_mortality == 0.4).all()
    for names, message in ((["none"], "not in .*Choose from: runs/low_m"), (["low m", "high m"], "only one")):
        with pytest.raises(InputError, match=message):
            mse.read(path, objects=names)
    with pytest.raises(InputError, match="stock.objects is set, but"):
        mse.read(BUNDLED / "nea_haddock", objects="fit")


def test_a_configuration_comes_with_the_objects_or_from_a_file_of_its_own(haddock, tmp_path):
    conf = as_conf(haddock, corFlag=0.0, fbarRange=[5, 6])
    stock = mse.read(save(tmp_path / "all.RData", s=as_flr(haddock), i=as_indices(haddock), c=conf))
    checked, config, _ = mse.Sam().inputs(stock)
    assert (config.corFlag, checked.fbar) == (0, (5, 6))
    path = save(tmp_path / "confs.RData", a=conf, b=as_control(haddock), c=as_conf(haddock, corFlagg=1.0))
    assert [mse.Sam(config=path, config_object=name).inputs(haddock)[1].corFlag for name in "ab"] == [0, 1]
    assert mse.Sam(config=FIT).inputs(haddock)[1].corFlag == 2
    for name, message in ((None, "estimator.config_object=a"), ("c", r"confs.RData: c: \$corFlagg .*Did you mean")):
        with pytest.raises(InputError, match=message):
            mse.Sam(config=path, config_object=name).check(haddock)


def test_with_flsam_index_var_weights_and_the_last_biology_is_repeated(haddock, tmp_path, caplog):
    short, indices, survey = replace(haddock.peeled(1), surveys=()), as_indices(haddock), haddock.surveys[0]
    indices[survey.name].attributes["index.var"] = quant(survey.index * 0 + 3, survey.first_year, survey.first_age)
    objects = {"stk": as_flr(short), "tun": indices}
    stock = mse.read(save(tmp_path / "a.RData", **objects, ctrl=as_control(haddock)))
    assert set(stock.observation_weights[survey.name].values()) == {3.0}
    assert_array_equal(stock.biology.stock_weight[-2:], haddock.biology.stock_weight[[-2, -2]])
    assert not mse.read(save(tmp_path / "b.RData", **objects)).observation_weights
    assert "index.var is not used" in caplog.text


def test_iterations_are_kept_for_a_truth_and_refused_as_data(haddock, tmp_path):
    m = np.arange(1, 4)[:, None, None] * haddock.biology.natural_mortality
    path = save_rds(tmp_path / "om.rds", as_flr(haddock, m=m))
    assert_array_equal(read_fl_stock(path).slots["m"].values, m)
    with pytest.raises(InputError, match="om@m has 3 iterations that differ"):
        mse.read(path)


def test_stated_units_are_held_against_the_key_and_convert_nothing(haddock, tmp_path, caplog):
    catch = quant(haddock.catch, haddock.first_year, haddock.first_age, units="10^6")
    path = save(tmp_path / "s.RData", s=as_flr(haddock, **{"catch.n": catch}), i=as_indices(haddock))
    with caplog.at_level(logging.WARNING):
        named = mse.read(path, units=mse.Units(numbers="millions"))
        assert "stock.units" not in caplog.text
        assert_same(mse.read(path), named)
        assert "set stock.units.numbers=millions" in caplog.text


def test_a_run_folder_gives_its_tables_if_it_has_a_configuration_and_else_its_fit(haddock, tmp_path):
    shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data", ignore=shutil.ignore_patterns("*.cfg"))
    (tmp_path / "run").mkdir()
    shutil.copy(FIT, tmp_path / "run" / "model.RData")
    assert mse.read(tmp_path).sam_script.map
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "model.cfg").write_text("$corFlag\n2\n")
    stock = mse.read(tmp_path)
    assert_same(stock, haddock)
    last = mse.Sam().fit(stock).checks()[-1]
    assert last.status == "warning" and "set stock.data=" in last.advice and "model.RData" in last.advice


def places(thing, depth=0):
    """Every container in an object, with each of its keys."""
    inner = thing.value if thing.kind == "environment" else dict(enumerate(thing.value)) if thing.kind == "list" else {}
    for holder, members in ((thing.value, inner), (thing.attributes, thing.attributes)):
        for key, each in members.items():
            yield holder, key
            yield from places(each, depth + 1) if depth < 5 else ()


def spoilt(thing, how, number):
    values = np.array(thing.value if thing.kind in ("double", "integer", "logical") else [1.0], float)
    match how:
        case 0:
            return NULL
        case 1:
            return RObject("strings", ["x", None, "1"][: int(abs(np.nan_to_num(number))) % 4], thing.attributes)
        case 2:
            return RObject("list", [thing] * 2, thing.attributes)
        case 3:
            return RObject(thing.kind, thing.value[:-1] if len(thing) else thing.value, thing.attributes)
        case 4:
            return RObject(thing.kind, thing.value)
    values[slice(None) if how == 5 else slice(1) if how == 6 else slice(-1, None)] = number
    return RObject("double", values, thing.attributes)


NUMBERS = st.sampled_from([np.nan, np.inf, -np.inf, -1.0, 0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 6.0, 999.0, 9999.0, 1e9, 1e300])


@pytest.fixture(scope="module")
def flr_file(haddock, tmp_path_factory):
    objects = {"s": as_flr(haddock), "i": as_indices(haddock), "c": as_control(haddock)}
    return save(tmp_path_factory.mktemp("flr") / "all.RData", **objects)


@settings(max_examples=120)
@given(st.booleans(), st.lists(st.tuples(st.floats(0, 0.9999), st.integers(0, 7), NUMBERS), min_size=1, max_size=2))
def test_spoilt_objects_give_a_stock_or_our_own_error(flr_file, of_flr, damage):
    path = flr_file if of_flr else FIT
    objects = read_objects(path)
    found = [place for each in objects.values() for place in places(each)]
    for where, how, number in damage:
        holder, key = found[int(where * len(found))]
        holder[key] = spoilt(holder[key], how, number)
    with pytest.MonkeyPatch.context() as monkeypatch:
        changed_in_memory(monkeypatch, objects)
        reading = examine(path)
    assert reading.stock or reading.findings.of("error")
    with reading.findings.catching():
        mse.Sam().check(reading.sound_stock())
