"""Blank cells, the correction of the sum of products, and the names of units."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import Cells, InputError, Units
from mse.command.config import Config
from operating_models.data.edits import Edits
from operating_models.data.findings import Findings
from operating_models.data.folder import BUNDLED
from operating_models.data.r.contents import table
from operating_models.data.unit_names import tonnes
from operating_models.data.writing import write_table


def test_the_cells_that_are_named_become_missing_and_no_others(haddock):
    text = "[{table:catch,years:[1990,1991],ages:3},{table:catch,years:2000},{table:2,ages:[4,5]}]"
    stock = Config({"stock.blank": text, "stock.surveys": "[2,1]"}).stock.read()
    catch, index = haddock.catch.copy(), haddock.surveys[1].index.copy()
    catch[6:8, 0] = catch[16] = index[:, np.isin(haddock.surveys[1].ages, (4, 5))] = np.nan
    assert_array_equal(stock.catch, catch)
    assert_array_equal(stock.surveys[0].index, index)
    assert_array_equal(stock.surveys[1].index, haddock.surveys[0].index)
    modelled = mse.read("nea_haddock", blank=[Cells(table="mo", years=2009)], modelled=["maturity"])
    assert np.isnan(modelled.measured("maturity")).sum(axis=1).tolist() == [0] * 25 + [9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[{table:catch,years:1900}]", r"years \[1900,1900\] for catch, but .*cn.dat has 1984-2009"),
        ("[{table:catch,ages:[5,4]}]", r"ages \[5,4\]"),
        ("[{table:cach,years:2000}]", "stock.blank names 'cach'"),
        ("[{table:catch}]", "stock.blank .* a table with years, ages or both"),
        ("[{table:catch,year:2000,ages:3}]", "stock.blank"),
        ("[{table:nm,years:2000}]", "natural mortality is missing at every age in 2000"),
    ],
)
def test_cells_that_cannot_be_blanked_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        Config({"stock.blank": text}).stock.read()


def corrected(scaled, totals, reported, **values):
    tables = {name: table(name, 2001, 1, np.array(each, float)) for name, each in values.items()}
    tables["landings"], findings = table("totals", 2001, -1, np.array(reported, float)[:, None]), Findings()
    Edits(sop_correction=scaled, sop_totals=totals).apply(tables, findings)
    return {name: each.values for name, each in tables.items()}, findings


def test_the_sum_of_products_by_hand():
    """10 x 1 + 20 x 2 is 50, against 55. The second year has no total."""
    given = {"cn": [[10, 20], [1, 2]], "cw": [[1, 2], [1, 2]]}
    numbers, findings = corrected("numbers", None, [55, np.nan], **given)
    assert_allclose([numbers["cn"], numbers["cw"]], [[[11, 22], [1, 2]], given["cw"]])
    assert "not corrected in 2002" in findings.of("warning")[0]
    weights, _ = corrected("weights", None, [55, np.nan], **given)
    assert_allclose([weights["cn"], weights["cw"]], [given["cn"], [[1.1, 2.2], [1, 2]]])
    with pytest.raises(InputError, match="total of 2001 is 1.1e.03 times"):
        corrected("numbers", None, [55_000, 5], **given)
    with pytest.raises(InputError, match="stock.sop_totals=landings"):
        corrected("numbers", None, [55, 5], **given, lf=[[0.5, 1], [1, 1]])


@given(st.integers(0, 10_000), st.sampled_from(["numbers", "weights"]), st.sampled_from(["catch", "landings"]))
def test_the_corrected_products_equal_the_totals_and_the_parts_still_add_up(seed, scaled, totals):
    cn, lw, dw, lf = np.random.default_rng(seed).uniform(0.1, 1.0, (4, 3, 5))
    cw = lf * lw + (1 - lf) * dw
    reported = (cn * (cw if totals == "catch" else lf * lw)).sum(axis=1) * [0.8, 1.0, 1.3]
    new, _ = corrected(scaled, totals, reported, cn=cn, cw=cw, lw=lw, dw=dw, lf=lf)
    landed, discarded = new["cn"] * new["lf"] * new["lw"], new["cn"] * (1 - new["lf"]) * new["dw"]
    assert_allclose(landed + discarded, new["cn"] * new["cw"])
    assert_allclose((landed + discarded * (totals == "catch")).sum(axis=1), reported)
    if totals == "landings":
        assert_allclose(discarded, cn * (1 - lf) * dw)
    assert_array_equal(*((new["lw"], lw) if scaled == "numbers" else (new["cn"], cn)))


def test_the_correction_reads_the_totals_of_the_folder(haddock, tmp_path):
    folder = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data", ignore=shutil.ignore_patterns("la*", "cat*"))
    with pytest.raises(InputError, match="Add the totals as caton.dat"):
        mse.read(folder, sop_correction="numbers")
    totals = 1.25 * (haddock.catch * haddock.biology.catch_weight).sum(axis=1)
    write_table(folder / "caton.dat", "totals", 1, haddock.first_year, haddock.ages.tolist(), totals)
    assert_allclose(mse.read(folder, sop_correction="numbers").catch, 1.25 * haddock.catch)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SSB (t), Catch (thousand t)", "SSB (kg), Catch (t)"),
        ("Recruits (thousands) weigh 2 kg. Blim is 50,000 t.", "Recruits (thousands) weigh 2 g. Blim is 50,000 kg."),
        ("/data/kg/a.dat states 'kg'; units.weights=kg; 5 times; don't", None),
    ],
)
def test_labels_name_the_units_and_leave_other_words(text, expected):
    assert Units(weights="g").relabel(text) == (expected or text)
    assert Units().relabel(text) == text


def test_an_axis_in_thousands_of_the_unit_moves_with_it():
    axes = "Recruits (thousands), Recruits (millions), SSB (thousand t)"
    assert Units(numbers="millions").relabel(axes) == "Recruits (millions), Recruits (billions), SSB (million t)"


def test_other_uses_of_the_words_are_left_and_a_large_unit_keeps_three_digits(haddock):
    units, text = Units(numbers="billions"), "Acoustic (millions): use one decimal mark, and none for thousands."
    assert units.relabel(text) == text
    assert units.relabel(f"{tonnes(0.4321)}, {tonnes(1234.5678)}") == "0.432 million t, 1,235 million t"
    assert "Numbers are in billions" in replace(haddock, units=units)._repr_html_()
