"""Catches by fleet: their files, their totals, and what is refused."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.studies.description import stock_settings
from operating_models.data.folder import BUNDLED
from operating_models.data.plus_group import with_plus_group
from operating_models.data.writing import write_stock, write_table

KEYS = {"fleets": ["trawl", "line"], "sum_years": (1984, 1989)}


@pytest.fixture
def folder(tmp_path, haddock):
    """From 1990, lines take a quarter of the fish of ages 5 to 11. Theirs weigh twice what the trawl's do."""
    data = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data")
    for name in ("model.cfg", "lw.dat", "dw.dat", "lf.dat"):
        (data / name).unlink()
    line = 0.25 * haddock.catch[6:] * (haddock.ages >= 5)
    write_table(data / "cn_trawl.dat", "", 2, 1990, (3, 11), haddock.catch[6:] - line)
    write_table(data / "cn_line.dat", "", 2, 1990, (5, 11), line[:, 2:])
    write_table(data / "cw_line.dat", "", 3, 1990, (5, 11), 2.0 * haddock.biology.catch_weight[6:, 2:])
    return data


def test_the_totals_are_the_sums_of_the_fleets(folder, haddock):
    stock = mse.read(folder, **KEYS)
    trawl, line = stock.fleets
    assert (trawl.name, line.ages, stock.sum_years) == ("trawl", (5, 11), tuple(range(1984, 1990)))
    assert np.isnan(line.catch[:6]).all() and not line.catch[6:, :2].any()
    assert_allclose(stock.catch, haddock.catch)
    heavier = np.where((haddock.years >= 1990)[:, None] & (haddock.ages >= 5), 1.25, 1.0)
    assert_allclose(stock.biology.catch_weight, heavier * haddock.biology.catch_weight)
    assert_allclose(stock.biology.landed_weight, stock.biology.catch_weight)
    assert_allclose(stock.split(np.ones((27, 9)))[1], np.tile(0.25 * (haddock.ages >= 5), (27, 1)))


def test_a_plus_group_keeps_each_fleets_numbers_and_tonnes(folder):
    def sums(stock):
        return [[np.sum(each.catch * weight, axis=1) for weight in (1.0, stock.biology_of(each).catch_weight)]
                for each in stock.fleets]  # fmt: skip

    stock = mse.read(folder, **KEYS)
    assert_allclose(sums(with_plus_group(stock, 8)), sums(stock))


def test_written_fleets_are_read_back_without_keys(folder, tmp_path):
    stock = mse.read(folder, **KEYS)
    write_stock(stock, tmp_path / "again")
    again = mse.read(tmp_path / "again")
    assert again.series_names() == stock.series_names() and again.catch_sums[0].members == ("trawl", "line")
    for ours, theirs in zip(*((*each.fleets, *each.catch_sums) for each in (stock, again)), strict=True):
        assert (ours.ages, ours.absent_years) == (theirs.ages, theirs.absent_years)
        assert_array_equal(ours.catch, theirs.catch)
    assert_array_equal(again.by_fleet("catch_weight"), stock.by_fleet("catch_weight"))


def test_the_numbered_files_of_r_need_no_keys(folder):
    for old, new in (("cn_trawl", "cn_00001"), ("cn_line", "cn_00002"), ("cw_line", "cw_00002"), ("cn", "cn_sum")):
        (folder / f"{old}.dat").rename(folder / f"{new}.dat")
    with (folder / "cn_sum.dat").open("a") as file:
        file.write("#'@sumof\n##' 1:2\n")
    assert mse.read(folder).catch_sums[0].members == ("fleet1", "fleet2")
    assert mse.read(folder, fleets=["a", "b"]).fleets[1].ages == (5, 11)


def test_a_fleet_is_blanked_by_its_name_and_moves_the_fingerprint(folder):
    stock = mse.read(folder, **KEYS, blank=[mse.Cells(table="line", years=2000, ages=6)])
    assert np.isnan(stock.fleets[1].catch[6:]).sum() == np.isnan(stock.catch).sum() == 1
    assert stock_settings(stock)["content"] != stock_settings(replace(stock, fleets=stock.fleets[::-1]))["content"]


def test_gaps_become_zeros_in_the_fleet_and_in_the_total(folder, haddock):
    write_table(folder / "cn_line.dat", "", 2, 1990, (5, 6), np.where(np.eye(20, 2), np.nan, [1.0, 2.0]))
    stock = mse.read(folder, **KEYS, zero_gaps=True)
    assert stock.fleets[1].catch[6, 2] == 0.0 and stock.catch[6, 2] == pytest.approx(0.75 * haddock.catch[6, 2])


def test_years_and_fleets_that_are_left_out_are_named(folder, caplog):
    assert mse.read(folder, fleets=["trawl"]).first_year == 1990
    for words in ("set stock.sum_years=[1984,1989]", "cn_line.dat is not read", "differs from the sum of the fleets"):
        assert words in caplog.text
    assert not mse.read(folder, fleets=[]).fleets


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fleets": ["trawl", "net"]}, "no catches of the fleet net. Add cn_net.dat"),
        ({"fleets": ["line", "Line"]}, "is there twice"),
        (KEYS | {"sum_years": (1980, 1989)}, "cn.dat, line 3 has 1984-2009"),
        ({"fleets": [], "sum_years": (1984, 1989)}, "there are no fleets"),
        (KEYS | {"sop_correction": "numbers"}, "does not work with several fleets"),
        (KEYS | {"blank": [mse.Cells(table="catch", years=2000)]}, "name one of trawl, line, sum"),
    ],
)
def test_bad_keys_are_refused(folder, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.read(folder, **keys)


@pytest.mark.parametrize(("members", "message"), [("c(1L, 3L)", "but there are 2"), ("all()", "as in 1:4")])
def test_bad_members_are_refused(folder, members, message):
    with (folder / "cn.dat").open("a") as file:
        file.write(f"#'@sumof\n##' {members}\n")
    with pytest.raises(mse.InputError, match=message):
        mse.read(folder, **KEYS)


def test_the_check_lists_each_fleets_tables(folder):
    found = mse.check(folder, **KEYS)
    assert found.passed and {"cn line", "cw line", "cn sum"} <= set(found.tables["data"].table)


def test_a_fleet_must_fit_its_stock(haddock):
    with pytest.raises(mse.InputError, match="26 years and 9 ages"):
        haddock.with_fleets([mse.Fleet(name="A", catch=haddock.catch[1:])])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), count=st.integers(1, 4))
def test_tonnes_and_f_add_up_over_any_fleets(haddock, seed, count):
    random, shape = np.random.default_rng(seed), haddock.catch.shape
    names = ("catch_weight", "landings_weight", "discard_weight", "landed_fraction")
    fleets = [
        mse.Fleet(
            name=str(k),
            catch=haddock.catch * random.random(shape) * (random.random(shape) < 0.8),
            **{name: random.uniform(0.1, 0.9, shape) for name in names},
        )
        for k in range(count)
    ]
    stock = haddock.with_fleets(fleets)
    for weight in ("catch_weight", "landed_weight", "discarded_weight"):
        parts = sum(each.catch * getattr(stock.biology_of(each), weight) for each in stock.fleets)
        assert_allclose(stock.catch * getattr(stock.biology, weight), parts)
    assert_allclose(stock.split(np.ones(shape)).sum(axis=0), 1.0)
