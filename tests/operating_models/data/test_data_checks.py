"""Users' mistakes in their data, as task=check and the other tasks meet them."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse.assessment.sam import Sam
from operating_models.data import units
from operating_models.data.folder import BUNDLED, examine, read_stock
from operating_models.data.plus_group import with_plus_group
from operating_models.data.writing import write_stock, write_table
from operating_models.errors import InputError


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "haddock")


def change(path, lines, column, word):
    """Replace a value on some lines. The row of 1984 is line 6."""
    rows = [line.split() for line in path.read_text().splitlines()]
    for line in lines:
        rows[line - 1][column] = word
    path.write_text("\n".join(" ".join(row) for row in rows))


@pytest.fixture
def check(fishmse, folder, tmp_path):
    """Runs task=check on the folder. Returns the status, run.json and data.csv."""

    def run(*more):
        status = fishmse("task=check", "stock=custom", f"stock.data={folder}", "out=checked", *more)
        out = tmp_path / "checked"
        assert (out / "report.html").is_file()
        return (
            status,
            json.loads((out / "run.json").read_text()),
            pd.read_csv(out / "data.csv"),
        )

    return run


def messages(run, level):
    return "\n".join(each["message"] for each in run["findings"] if each["level"] == level)


def test_sound_data_pass_and_are_written(check, haddock):
    status, run, data = check()
    assert (status, run["findings"], list(data)) == (0, [], ["table", "year", "age", "value"])
    for name, values in {"cn": haddock.catch, "RU-BTr-Q4": haddock.surveys[0].index}.items():
        np.testing.assert_allclose(data[data.table == name].pivot(index="year", columns="age", values="value"), values)


def test_all_faults_are_reported_at_once(check, folder, fishmse):
    change(folder / "cn.dat", [8], 2, "-250")
    change(folder / "mo.dat", [9], 4, "1.4")
    change(folder / "nm.dat", [10], -1, "")
    change(folder / "sw.dat", [3], 0, "1985")
    change(folder / "sw.dat", [3], 1, "2010")
    change(folder / "pf.dat", [4], 0, "4")
    change(folder / "pf.dat", [4], 1, "12")
    change(folder / "survey.dat", [6], 0, "12")
    change(folder / "survey.dat", [6], 1, "16")
    expected = [
        r"cn.dat, line 8: catch in numbers is negative \(-250\) at age 5 in 1986",
        r"mo.dat, line 9: maturity is over 1 \(1.4\) at age 7 in 1987",
        "nm.dat, line 10: the row of 1988 has 8 values",
        "sw.dat, line 3: the years are 1985-2010",
        "pf.dat, line 4: the ages are 4-12",
        "survey.dat, line 6: RU-BTr-Q4 has ages 12-16",
    ]
    status, run, data = check()
    with pytest.raises(InputError) as refusal:
        fishmse("task=assess", "stock=custom", f"stock.data={folder}")
    for pattern in expected:
        assert re.search(pattern, messages(run, "error")) and re.search(pattern, str(refusal.value))
    assert status != 0 and {"cn", "mo", "sw", "NoRu-Aco-Q1"} <= set(data.table) and "nm" not in set(data.table)


def test_a_model_cfg_of_the_wrong_shape_is_reported_beside_faults_in_the_data(check, folder):
    change(folder / "nm.dat", [10], -1, "")
    (folder / "model.cfg").write_text("$keyLogFpar\n-1 -1\n$keyVarLogN\n0 1\n$corFlg\n2\n$keyVarF\n" + "0 " * 9)
    status, run, _ = check()
    errors = messages(run, "error")
    assert status != 0 and "nm.dat, line 10" in errors
    assert re.findall(r"model.cfg, line (\d)", errors) == ["1", "7", "3", "5"] and "Did you mean $corFlag?" in errors


def test_a_missing_folder_still_leaves_a_report(check, folder):
    shutil.rmtree(folder)
    status, run, data = check()
    assert status != 0 and data.empty and "does not exist" in messages(run, "error")


def test_weightless_fish_are_named(folder, caplog):
    change(folder / "cw.dat", [29, 30, 31], 0, "0")
    read_stock(folder)
    assert "cw.dat, lines 29, 30, 31: catch weight is 0 at age 3 in 2007, 2008, 2009" in caplog.text


def test_a_forecast_with_weightless_fish_takes_the_catch_asked_for(folder, fishmse, tmp_path):
    change(folder / "cw.dat", [29, 30, 31], 0, "0")
    assert fishmse("task=forecast", "stock=custom", f"stock.data={folder}", "out=f", "task.catch=[30000]") == 0
    assert np.isclose(pd.read_csv(tmp_path / "f" / "catch_options.csv").catch, 30_000, rtol=1e-9).sum() == 1


def test_years_without_ageing_are_gaps_for_sam_and_refused_by_xsa(check, folder):
    for column in range(9):
        change(folder / "cn.dat", [12, 13, 14], column, "NA" if column % 2 else "-1")
    status, run, data = check("estimator=xsa")
    assert status != 0 and re.search("1990.*1992.*estimator=sam", messages(run, "error"))
    assert {model["name"]: model["status"] for model in run["models"]} == {"xsa": "warning", "sam": "ok"}
    assert data[(data.table == "cn") & data.year.between(1990, 1992)].value.isna().all()
    fit = Sam().fit(read_stock(folder))
    caught = fit.summary().set_index("year").catch
    assert fit.converged and caught.loc[1990:1992].min() > 0.1 * caught.loc[1989]


def test_moving_the_plus_group_keeps_numbers_and_tonnes(haddock):
    rng = np.random.default_rng(1)
    landed = rng.uniform(size=haddock.catch.shape)
    biology = replace(haddock.biology, landed_fraction=landed, discard_weight=0.5 * haddock.biology.catch_weight)
    stock = replace(haddock, catch=haddock.catch * rng.lognormal(size=(3, *haddock.catch.shape)), biology=biology)
    moved = with_plus_group(stock, 7)
    assert moved.catch.shape == (3, 26, 5) and all(survey.ages[-1] == 7 for survey in moved.surveys)
    np.testing.assert_allclose(moved.catch.sum(axis=-1), stock.catch.sum(axis=-1), rtol=1e-13)
    for weight in ("catch_weight", "landed_weight", "discarded_weight"):
        before, after = ((each.catch * getattr(each.biology, weight)).sum(axis=-1) for each in (stock, moved))
        np.testing.assert_allclose(after, before, rtol=1e-13)
    alone = with_plus_group(replace(stock, catch=stock.catch[1]), 7)
    np.testing.assert_array_equal(moved.replicates(1).biology.natural_mortality, alone.biology.natural_mortality)


def test_a_plus_group_beyond_the_data_is_refused(check):
    status, run, _ = check("stock.plus_group=12")
    assert status != 0 and "the oldest age in the data is 11" in messages(run, "error")
    status, _, data = check("stock.plus_group=7", "estimator.config=defaults")
    assert status == 0 and data.age.max() == 7


def test_a_gap_in_the_old_ages_is_not_added_as_zero(haddock):
    catch = haddock.catch.copy()
    catch[3, -1] = np.nan
    assert np.isnan(with_plus_group(replace(haddock, catch=catch), 7).catch).nonzero() == ([3], [4])


@pytest.mark.parametrize("names", [("cn.dat", "cn2.dat"), ("trawl_cn.dat", "net_cn.dat")])
def test_two_catch_fleets_must_be_named(folder, names):
    text = (folder / "cn.dat").read_text()
    (folder / "cn.dat").unlink()
    for name in names:
        (folder / name).write_text(text)
    with pytest.raises(InputError, match="set stock.fleets"):
        read_stock(folder)


def test_two_catch_fleets_in_model_cfg_need_their_data(folder):
    (folder / "model.cfg").write_text("$keyLogFsta\n" + "0 1 2 3 4 5 6 7 7\n" * 2 + ("-1 " * 9 + "\n") * 4)
    with pytest.raises(InputError, match="line 1: .*set stock.fleets"):
        Sam().check(read_stock(folder))


def test_each_catchability_is_labelled_with_its_own_survey(haddock_sam, haddock):
    labels = haddock_sam.parameters().query("name == 'logFpar'").label
    ages = {survey.name: set() for survey in haddock.surveys}
    for label in labels:
        name, first, last = re.fullmatch(r"(.*), ages? (\d+)(?:-(\d+))?", label).groups()
        ages[name] |= set(range(int(first), int(last or first) + 1))
    assert ages == {survey.name: set(survey.ages) for survey in haddock.surveys}


@pytest.mark.parametrize(
    ("factor", "found"), [(1.05, None), (1e-3, "1,000 times"), (1e3, "1/1,000 of"), (2, "over 25% off")]
)
def test_the_sum_of_products_is_held_against_the_landings(folder, haddock, factor, found):
    tonnes = (haddock.catch * haddock.biology.catch_weight).sum(axis=1)
    write_table(folder / "caton.txt", "Landings", 1, 1984, [3, 11], factor * tonnes)
    warnings = examine(folder).findings.of("warning")
    assert [found in each and "caton.txt, line" in each for each in warnings] == ([True] if found else [])


def test_weights_in_grams(tmp_path, haddock):
    weights = haddock.biology.stock_weight.copy()
    write_stock(replace(haddock, biology=replace(haddock.biology, stock_weight=1000 * weights)), tmp_path)
    with pytest.raises(InputError, match="sw.dat, line 6 and on: stock weight is about [0-9,]+ times"):
        read_stock(tmp_path)
    weights[-1] *= 1000
    write_stock(replace(haddock, biology=replace(haddock.biology, stock_weight=weights)), tmp_path)
    assert "sw.dat, line 31: stock weight at every age in 2009" in examine(tmp_path).findings.of("warning")[0]


@pytest.mark.parametrize(("key", "value"), [("stock.b_lim", 50_000), ("hcr.b_trigger", 80_000), ("stock.tac", 243_000)])
def test_settings_off_by_1000(haddock, key, value):
    assert [len(units.scale_findings(haddock, {key: value * factor})) for factor in (1e-3, 0.2, 1, 5, 1e3)] == [
        1,
        0,
        0,
        0,
        1,
    ]


def test_the_rough_ssb_is_of_the_fitted_size(haddock, haddock_sam):
    assert 0.5 < units.rough_ssb(haddock) / haddock_sam.summary().ssb.median() < 2


def test_a_surveys_name_stays_text(check, folder, tmp_path):
    name = "=HYPERLINK(1)<script>$x_$"
    (folder / "survey.dat").write_text((folder / "survey.dat").read_text().replace("RU-BTr-Q4", name))
    status, _, data = check()
    page = (tmp_path / "checked" / "report.html").read_text()
    assert status == 0 and f"'{name}" in set(data.table) and "&lt;script&gt;" in page and "<script>$x" not in page


def test_a_folder_with_a_series_alone_passes(check, folder):
    shutil.rmtree(folder)
    folder.mkdir()
    rows = [f"{year},{name},{100 + year % 7}" for name in ("catch", "index") for year in range(1990, 2010)]
    (folder / "series.csv").write_text("\n".join(["time,series,value", *rows]))
    status, run, data = check()
    allowed = {model["name"]: model["status"] for model in run["models"]}
    assert (status, len(data), allowed["spict"], allowed["lbi"]) == (0, 40, "ok", "warning")
    assert check("estimator=lbi")[0] != 0
