"""Tags, spawning components and the gaps of modelled biology, from their files."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.data.surveys import SurveyChoice
from operating_models.data.writing import write_stock

IN_R = "ReleaseY\tRecaptureY\tYearclass\tNscan\tR\tr\tType\n1990\t1992\t1985\t9000\t700\t2.5\t1\n"
HEADER = "release_year,recapture_year,year_class,scanned,released,recaptured,type\n"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "haddock")


def test_tags_are_read_under_rs_names_and_cut_to_ranges(folder):
    (folder / "tag.dat").write_text(IN_R + "1970\t1992\t1965\t9000\t700\t0\t1\n")
    with pytest.raises(mse.InputError, match=r"tag.dat, line 3: fish were released in 1970.*stock.tag_ranges"):
        mse.read(folder, tags="tag.dat")
    tags = read_stock(folder, choice=SurveyChoice(tags="tag.dat", tag_ranges={"ReleaseY": (1980, None)})).tags
    assert [values.tolist() for values in tags.columns().values()] == [
        [1990],
        [1992],
        [1985],
        [9000],
        [700],
        [2.5],
        [1],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1990,1992,1985,0,700,2,1", "line 2: scanned is 0"),
        ("1990,1992,1985,9000,NA,2,1", "line 2: released is missing"),
        ("1990,1992,1985,9000,700,2,0", "line 2: type is 0"),
        ("1990,1992,1985,9000,700,two,1", "line 2: expected a number for recaptured"),
        ("1990,1992,1989,9000,700,2,1", "line 2: fish were released at age 1, but the stock starts at age 3"),
    ],
)
def test_a_faulty_row_of_tags_is_named(folder, row, message):
    (folder / "tags.csv").write_text(f"{HEADER}{row}\n1991,1992,1985,9000,700,2,1\n")
    with pytest.raises(mse.InputError, match=message):
        mse.read(folder)
    assert mse.read(folder, tags="none").tags is None


def test_tags_and_components_are_written_as_they_are_read(folder, tmp_path):
    (folder / "tag.dat").write_text(IN_R)
    stock = mse.read(folder, tags="tag.dat", components=[2, 3])
    write_stock(stock, tmp_path / "again")
    again = mse.read(tmp_path / "again")
    assert [(each.component, each.labels[0]) for each in again.surveys] == [
        (False, 3),
        (True, 0),
        (True, 0),
        (False, 3),
    ]
    np.testing.assert_array_equal(again.surveys[1].index, mse.read(folder).surveys[1].index)
    np.testing.assert_array_equal(list(again.tags.columns().values()), list(stock.tags.columns().values()))


def test_a_gap_passes_only_in_a_table_that_is_modelled(folder, haddock):
    m = np.where(np.arange(26)[:, None] == 4, np.nan, haddock.biology.natural_mortality)
    write_stock(replace(haddock, biology=replace(haddock.biology, natural_mortality=m)), folder)
    with pytest.raises(mse.InputError, match=r"missing at every age in 1988.*\$mortalityModel 1"):
        mse.read(folder)
    (folder / "model.cfg").write_text("# $matureModel 1\n$mortalityModel\n# a remark\n 1\n")
    assert mse.read(folder).modelled == ("natural_mortality",)


@given(st.integers(0, 10_000))
def test_a_stock_gives_back_its_measurements_whatever_stands_in_for_them(haddock, seed):
    rng, names = np.random.default_rng(seed), ("stock_weight", "catch_weight", "maturity")

    def gappy(table, value=np.nan):
        return np.where((rng.random(table.shape) < 0.2) | (rng.random((26, 1)) < 0.1), value, table)

    given = {name: gappy(haddock.measured(name)) for name in names}
    catch = gappy(gappy(haddock.catch, 0.0))
    stock = replace(haddock, catch=catch, biology=replace(haddock.biology, **given), substitutes={})
    estimates = {name: rng.uniform(0.1, 0.9, (36, 9)) for name in names}
    fitted = stock.with_estimates(estimates)
    for name in names:
        np.testing.assert_array_equal(getattr(fitted.biology, name), estimates[name][:26])
        for each in (stock, fitted, fitted.as_measured(), fitted.peeled(3), replace(fitted, name="other")):
            np.testing.assert_array_equal(each.measured(name), given[name][: len(each.years)])
    filled = replace(fitted, biology=replace(fitted.biology, stock_weight=np.full((26, 9), 7.0)))
    assert (filled.measured("stock_weight") == 7.0).all()
