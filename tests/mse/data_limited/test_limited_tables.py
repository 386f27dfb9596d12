"""Length and series tables as people keep them."""

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical
from mse.data_limited.length_file import LengthFile, read_lengths
from mse.data_limited.methods import available
from mse.data_limited.series_file import read_series
from mse.data_limited.series_names import is_index
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory

LIFE = LifeHistory(l_inf=30, l_mat=12)
LONG = "year,length,number\n2001,20.5,1\n2001,21.5,5\n2001,22.5,2\n2002,20.5,3\n2002,22.5,4\n"


def lengths(tmp_path, text, life=LIFE, **keys):
    (tmp_path / "lengths.csv").write_text(text, encoding="utf-8")
    return read_lengths(tmp_path / "lengths.csv", LengthFile(**keys), life)


def series(tmp_path, text):
    (tmp_path / "series.csv").write_text(text, encoding="utf-8")
    return read_series(tmp_path / "series.csv")


def is_the_sample(table):
    found = table.years.tolist(), table.mids.tolist(), table.numbers.tolist()
    return found == ([2001, 2002], [20.5, 21.5, 22.5], [[1, 5, 2], [3, 0, 4]])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LONG, {}),
        ("Landings at length\n\nLength;2001;2002\n20,5;1;3\n21,5;5;\n22,5;2;4\n", {}),
        ("year,20.5,21.5,22.5\n2002,3,0,4\n2001,1,5,2\n", {}),
        ("length,2001,2002\n20,1,3\n21,5,0\n22,2,4\n", {"labels": "lower_bound"}),
        ("Length (lower bound),2001,2002\n20,1,3\n21,5,0\n22,2,4\n", {}),
        ("class,2001,2002\n20-21,1,3\n21-22,5,0\n22-23,2,4\n", {}),
        ("Length (mm),2001,2002\n205,1,3\n215,5,0\n225,2,4\n", {"labels": "midpoint"}),
        ("length,2001,2002\n200,1,3\n210,5,0\n220,2,4\n", {"labels": "lower_bound", "unit": "mm"}),
    ],
)
def test_every_layout_gives_the_same_table(tmp_path, text, keys):
    assert is_the_sample(lengths(tmp_path, text, LifeHistory(l_inf=30, unit="cm"), **keys))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cod"], [None, 2001, 2002], [20.5, 1, 3], [21.5, 5, 0], [22.5, 2, 4]):
        book.active.append(row)
    book.save(tmp_path / "lengths.xlsx")
    assert is_the_sample(read_lengths(tmp_path / "lengths.xlsx", LengthFile(), LIFE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("length,2001\n20,1\n21,5\n22,2\n", "lengths.labels=midpoint or lengths.labels=lower_bound"),
        ("Lower Saxony, 80 mm mesh\nlength,2001\n20,1\n21,5\n22,2\n", "lengths.labels=midpoint"),
        ("length,2001\n204.5,1\n205.5,5\n206.5,2\n", "lengths.unit=mm life_history.unit=cm"),
        ("length,1,2\n20.5,1,3\n21.5,5,0\n22.5,2,4\n", "lengths.columns=years"),
        (LONG + "2002,22.5,4\n", "line 7: length 22.5 in 2002 is also on line 6"),
        (LONG + "2002,23.5,-4\n", "line 7: the number of fish is -4"),
        (LONG + "2002,23.2,4\n", "line 7: the length 23.2 does not fit classes of width 1"),
        (LONG + "2002,23.5,many\n", "line 7: expected the number of fish"),
        (LONG + "20022,23.5,1\n", "line 7: the year 20022"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        lengths(tmp_path, text)


def test_sexes_are_chosen_or_added_but_never_mixed_unasked(tmp_path):
    text = "sex,year,length,number\n" + "".join(f"{sex},{row}\n" for sex in "MF" for row in LONG.split()[1:])
    with pytest.raises(InputError, match=r"lengths\.only\.sex=VALUE"):
        lengths(tmp_path, text)
    assert is_the_sample(lengths(tmp_path, text, only={"sex": "f"}))
    assert lengths(tmp_path, text, only={"sex": "all"}).numbers.sum() == 30


@given(st.lists(st.integers(1, 1000), min_size=8, max_size=30), st.integers(1, 3))
def test_regrouping_keeps_every_fish(tmp_path, counts, width):
    rows = "".join(f"2001,{10.5 + at},{count}\n" for at, count in enumerate(counts))
    fine = lengths(tmp_path, "year,length,number\n" + rows, LifeHistory())
    coarse = fine.regrouped(width)
    assert coarse.numbers.sum() == sum(counts)
    assert abs((coarse.numbers @ coarse.mids - fine.numbers @ fine.mids)[0]) <= sum(counts) * width / 2


@pytest.mark.parametrize(
    "text",
    [
        "time,series,value\n2001,catch,10\n2002,Catch,12\n2002,index,0.5\n",
        "Year;Catch (t);Index\n2001;10;NA\n2002;12;0,5\n",
        "series,2001,2002\ncatch,10,12\nindex,,0.5\n",
    ],
)
def test_layouts_of_series(tmp_path, text):
    found = {name: (each.time.tolist(), each.value.tolist()) for name, each in series(tmp_path, text).series.items()}
    assert found == {"catch": ([2001, 2002], [10, 12]), "index": ([2002], [0.5])}


def catches(times):
    return "time,series,value\n" + "".join(f"{time},catch,1\n" for time in times)


def test_each_catch_keeps_its_own_duration(tmp_path):
    times = [year for year in range(1990, 2010) if year != 1995] + [2010 + quarter / 4 for quarter in range(8)]
    table = series(tmp_path, catches(times))
    assert table.series["catch"].duration.tolist() == [1.0] * 19 + [0.25] * 8
    assert "from 1990, 0.25 years from 2010. There is none from 1995 until 1996." in table.notes[0]
    yearly = table.series["catch"].on_years(np.array([1994, 1995, 2010]), "catch")
    np.testing.assert_array_equal(yearly, [1, np.nan, 4])


@pytest.mark.parametrize("times", [[2010, 2010.25, 2010.5, 2010.75, 2011], [2010, 2010.25, 2010.5, 2011, 2011.5]])
def test_a_quarter_is_never_taken_for_a_longer_period(tmp_path, times):
    with pytest.raises(InputError, match="column named duration"):
        series(tmp_path, catches(times))


def test_stated_durations_win_and_unknown_series_are_named(tmp_path):
    table = series(tmp_path, "time,series,value,duration\n2010,catch,1,0.5\n2011,catch,1,\n2011,cacth,1,\n")
    assert table.series["catch"].duration.tolist() == [0.5, 1.0]
    assert any("No method uses the series cacth" in note for note in table.notes)


def test_the_methods_that_a_folder_allows(tmp_path):
    (tmp_path / "lengths.csv").write_text(LONG)
    checks = {check.name: check for check in available(tmp_path, LIFE, LengthFile())}
    assert [name for name, check in checks.items() if check.status == "ok"] == ["lbi"]
    assert "life_history.m_over_k" in checks["lbspr"].finding
    assert "series.csv" in checks["spict"].finding


def with_columns(*names):
    values = ",".join(["3"] * len(names))
    return f"year,catch,{','.join(names)}\n" + "".join(f"{year},9,{values}\n" for year in range(2001, 2007))


@given(st.sampled_from(["survey_{}", "index_{}", "Survey {}"]), st.text("abcdefghjklmnopqrstuvwxyz", min_size=2))
def test_no_word_after_an_index_makes_a_second_one(tmp_path, form, word):
    assume(not is_index(word))
    table = series(tmp_path, with_columns("index", form.format(word)))
    assert table.indices == ["index"]
    assert "is left out" in table.notes[0]


@pytest.mark.parametrize(
    ("names", "indices", "warned"),
    [
        ("index survey_month survey_effort survey_doy survey_nstations", "index", 4),
        ("cpue survey_month n_survey", "cpue", 2),
        ("index_1 index_2 index_2_raw", "index_1 index_2", 1),
        ("index index_b survey_q1 survey_north_index ibts_index", "all", 0),
        ("index_north index_south", "all", 0),
        ("survey_spring survey_autumn survey_autumn_depth", "survey_spring survey_autumn", 3),
        ("cpue depth_of_survey", "all", 1),
    ],
)
def test_no_series_in_doubt_is_an_index_without_a_word(tmp_path, names, indices, warned):
    table = series(tmp_path, with_columns(*names.split()))
    assert table.indices == (names if indices == "all" else indices).split()
    assert len(table.notes) == warned
    said = {check.name: check.finding for check in available(tmp_path, LIFE, LengthFile())}["indices"]
    assert f"The series {', '.join(table.indices)} " in said


def test_a_series_in_doubt_can_be_chosen_as_the_index(tmp_path):
    series(tmp_path, with_columns("index", "index_north").replace(",3\n", ",7\n"))
    assert Empirical(index="index_north").fit(LimitedData(tmp_path)).index.tolist() == [7] * 6
