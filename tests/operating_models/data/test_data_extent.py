"""The same data give the same stock in any layout and with any padding, and keys choose among the surveys."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from data_files import assert_same
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mse.assessment.sam import Sam
from mse.command.config import Config
from operating_models.data.folder import BUNDLED, examine, read_stock
from operating_models.data.roles import ROLES
from operating_models.data.surveys import SurveyChoice
from operating_models.data.unread import unread_files
from operating_models.data.writing import write_stock, write_surveys, write_table
from operating_models.errors import InputError

NEEDED = ("cn", "cw", "sw", "nm", "mo", "pf", "pm")
padding = st.tuples(st.integers(0, 2), st.integers(0, 2))


@pytest.fixture
def folder(tmp_path, haddock):
    write_stock(haddock, tmp_path / "haddock")
    return tmp_path / "haddock"


def said(reading, level):
    return "\n".join(reading.findings.of(level))


def write_as(layout, path, first_year, first_age, values):
    years, ages = first_year + np.arange(len(values)), first_age + np.arange(values.shape[1])
    text = [["" if np.isnan(value) else repr(float(value)) for value in row] for row in values]
    if layout == "lowestoft":
        return write_table(path.with_suffix(".dat"), "table", 0, first_year, ages.tolist(), values)
    rows = {
        "wide": [["year", *ages], *([year, *row] for year, row in zip(years, text, strict=True))],
        "turned": [["age", *years], *([age, *row] for age, row in zip(ages, zip(*text, strict=True), strict=True))],
        "long": [["year", "age", "value"], *([years[y], ages[a], text[y][a]] for y, a in np.ndindex(values.shape))],
    }[layout]
    return path.with_suffix(".csv").write_text("\n".join(",".join(map(str, row)) for row in rows))


@settings(max_examples=15)
@given(data=st.data())
def test_layout_and_padding_change_nothing(haddock, tmp_path_factory, data):
    folder, ages = tmp_path_factory.mktemp("padded"), data.draw(padding)
    for name in NEEDED:
        years, layout = data.draw(padding), data.draw(st.sampled_from(["lowestoft", "wide", "turned", "long"]))
        own_ages = ages if name == "cn" else data.draw(padding)
        values = np.pad(haddock.tables()[name], [years, own_ages], constant_values=np.nan)
        write_as(layout, folder / name, 1984 - years[0], 3 - own_ages[0], values)
    surveys = []
    for survey in haddock.surveys:
        after, younger = data.draw(padding)
        index = np.pad(survey.index, [(0, after), (younger, 0)], constant_values=np.nan)
        surveys.append(replace(survey, index=index, first_age=3 - younger))
    write_surveys(folder / "survey.dat", "surveys", surveys)
    stock = read_stock(folder)
    assert_same(stock, haddock)
    assert len(stock.biology) == len(haddock.biology)


def test_catches_that_start_older_than_the_surveys(folder, haddock):
    """The figures are those of R's SAM with its defaults."""
    for name in ("cn", "lf"):
        write_table(folder / f"{name}.dat", name, 0, 1984, [4, 11], haddock.tables()[name][:, 1:])
    reading = examine(folder, fbar=(4, 7))
    assert "no fishing below 4" in said(reading, "warning") and not reading.stock.catch[:, 0].any()
    fit = Sam().fit(reading.sound_stock())
    assert fit.nll == pytest.approx(447.444, abs=1e-3) and not fit.f[:, 0].any()
    assert fit.summary().ssb.iloc[-1] == pytest.approx(306_549, abs=1)
    correlated = "$obsCorStruct\nAR ID ID ID ID\n$keyCorObs\n-1" + " 0" * 7 + ("\n" + "-1 " * 8) * 4
    (folder / "model.cfg").write_text(correlated)
    assert Sam().inputs(read_stock(folder))[1].obsCorStruct[0] == "AR"


def test_biology_at_an_age_that_no_fleet_sees_is_left_out(folder, haddock):
    write_table(folder / "nm.dat", "M", 5, 1984, [2, 11], np.pad(haddock.tables()["nm"], [(0, 0), (1, 0)], "edge"))
    reading = examine(folder)
    assert "nm.dat: the stock starts at age 3" in said(reading, "warning")
    assert_same(reading.sound_stock(), haddock)


def test_biology_with_another_plus_group_is_refused(folder, haddock):
    write_table(folder / "sw.dat", "sw", 4, 1984, [3, 12], np.c_[haddock.tables()["sw"], np.full(26, 4.0)])
    assert "sw.dat, line 4: the ages are 3-12" in said(examine(folder), "error")


def test_survey_ages_beyond_the_stocks(folder, haddock):
    wide = replace(haddock.surveys[0], first_age=2, index=np.tile(np.arange(2.0, 14.0), (20, 1)))
    write_surveys(
        folder / "survey.dat", "s", [wide, replace(wide, name="larvae", first_age=0, index=wide.index[:, :1])]
    )
    reading = examine(folder)
    (survey,) = reading.sound_stock().surveys
    assert survey.first_age == 3 and survey.index[0].tolist() == [3, 4, 5, 6, 7, 8, 9, 10, 11 + 12 + 13]
    for words in ("Age 2 is left out", "Ages 12, 13 are added to the plus group", "larvae has ages 0-0"):
        assert words in said(reading, "warning")
    chosen = examine(folder, choice=SurveyChoice(surveys=[1], ages={1: (3, 10)}))
    assert not chosen.findings and chosen.stock.surveys[0].index[0].tolist() == [*range(3, 11)]


def test_keys_choose_the_surveys_and_their_ages_and_years(folder, haddock):
    (folder / "survey.dat").rename(folder / "fleet_2009.txt")
    write_surveys(folder / "fleet_2008.txt", "older", haddock.surveys[:1])
    keys = {"survey_file": "fleet_2009.txt", "surveys": "[3,ru_btr_q4]", "survey_ages": "{RU-BTr-Q4:[4,6]}"}
    given = {
        f"stock.{key}": value for key, value in (keys | {"data": str(folder), "survey_years.3": "[1995,2005]"}).items()
    }
    third, first = Config({"stock": "custom"} | given).stock.read().surveys
    assert (third.name, third.first_year, first.first_age) == ("NoRu-BTr-Q1", 1995, 4)
    assert_array_equal(third.index, haddock.surveys[2].index[5:16])
    assert_array_equal(first.index, haddock.surveys[0].index[:, 1:4])
    assert "or set stock.survey_file" in said(examine(folder), "error")


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"surveys": [5]}, "stock.surveys names '5'.*4 is Eco-NoRu-BTr-Q3"),
        ({"surveys": [1, "RU-BTr-Q4"]}, "names RU-BTr-Q4 twice"),
        ({"ages": {1: (6, 9)}}, r"stock.survey_ages has \[6,9\] for RU-BTr-Q4, which has the ages 3-7"),
        ({"years": {1: (2005, 2000)}}, "stock.survey_years has"),
        ({"file": BUNDLED / "none.dat"}, "stock.survey_file is"),
    ],
)
def test_a_wrong_choice_of_surveys_is_refused(folder, choice, message):
    with pytest.raises(InputError, match=message):
        read_stock(folder, choice=SurveyChoice(**choice))


def test_no_survey_is_a_warning(folder):
    (folder / "survey.dat").unlink()
    assert "no survey was found" in said(examine(folder), "warning")


@pytest.fixture
def indexed(folder, haddock, tmp_path):
    """Files whose names say nothing, listed in an index. Returns it, for some type code of the totals."""

    def write(code, order=NEEDED):
        tonnes = (haddock.catch * haddock.biology.catch_weight).sum(axis=1)
        write_table(tmp_path / "X0.txt", "tonnes", code, 1984, [3, 11], tonnes)
        for number, name in enumerate(order, 1):
            shutil.copy(folder / f"{name}.dat", tmp_path / f"X{number}.txt")
        (tmp_path / "index.txt").write_text("Haddock\n1\n" + "".join(f"X{number}.txt\n" for number in range(8)))
        return examine(tmp_path / "index.txt")

    return write


@pytest.mark.parametrize("code", [22, 23, 2, 4])
def test_totals_under_a_wrong_type_code_stay_totals(indexed, haddock, code):
    reading = indexed(code)
    assert_array_equal(reading.sound_stock().catch, haddock.catch)
    assert "landings" in reading.tables and f"X0.txt is read as the landings, but its type code, {code}," in said(
        reading, "warning"
    )


def test_a_file_read_against_its_place_is_named(indexed):
    assert "X" not in said(indexed(1), "warning")
    swapped = indexed(1, ("cn", "sw", "cw", "nm", "mo", "pf", "pm"))
    assert "X2.txt is read as the stock weight, though its place is that of the catch weight" in said(
        swapped, "warning"
    )


def test_files_whose_names_and_codes_disagree_are_named(folder):
    for old, new in (("sw", "x"), ("cw", "sw"), ("x", "cw")):
        (folder / f"{old}.dat").rename(folder / f"{new}.dat")
    assert "sw.dat is read as the stock weight, but its type code, 3," in said(examine(folder), "warning")


@pytest.mark.parametrize("name", ["cn", "lanum", "dinum"])
def test_one_value_a_year_is_never_numbers_at_age(folder, name):
    write_table(folder / f"{name}.dat", "tonnes", 0, 1984, [3, 11], np.arange(1.0, 27.0))
    assert f"{name}.dat, line 6 and on: this is read as the" in said(examine(folder), "error")


@pytest.mark.parametrize(("name", "level"), [("ln", "error"), ("dn", "warning")])
def test_a_part_above_the_catch_names_both_files(folder, haddock, name, level):
    (folder / "lf.dat").unlink()
    part = haddock.catch.copy()
    part[2, 1] *= 1.006
    write_table(folder / f"{ROLES[name].names[0]}.dat", name, 0, 1984, [3, 11], part)
    told = said(examine(folder), level)
    assert "num.dat, line 8: the" in told and "cn.dat, line 8 at age 4 in 1986, by up to 0.6%" in told


def test_a_message_names_only_the_cells_at_fault(folder, haddock):
    catch = haddock.catch.copy()
    catch[:2, :2] = catch[5] = np.nan
    write_stock(replace(haddock, catch=catch), folder)
    assert "missing at ages 3, 4 in 1984, 1985 and at every age in 1989." in said(examine(folder), "warning")


def test_unread_files_are_data_files(folder):
    for name in (
        "tag.dat",
        "n.csv",
        "old.cfg",
        "fit.RData",
        "README.txt",
        "source.json",
        ".hidden",
        "~$cn.xlsx",
        "a.R",
    ):
        (folder / name).write_text("x")
    unread = unread_files(folder, read_stock(folder).files.values())
    assert [path.name for path in unread] == ["fit.RData", "n.csv", "old.cfg", "tag.dat"]


def test_a_damaged_file_of_r_is_refused_by_name(tmp_path):
    (tmp_path / "fit.rds").write_bytes(b"\x1f\x8b")
    for data in (tmp_path, tmp_path / "fit.rds"):
        with pytest.raises(InputError, match="fit.rds cannot be read .*save it again"):
            read_stock(data)
