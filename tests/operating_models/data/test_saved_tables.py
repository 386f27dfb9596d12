"""The same series, lengths, reference points and N and F give the same result in any layout, padded or not."""

import csv
import io
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcr.empirical import Rb
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.recruits import young_surveys
from mse.command.config import Config
from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical, EmpiricalFit
from mse.data_limited.lbi import Lbi
from mse.data_limited.lbspr import Lbspr
from mse.data_limited.length_file import LengthFile, read_lengths
from mse.data_limited.series_file import read_series
from mse.data_limited.spict import Spict
from mse.data_limited.spict.observations import Observations
from mse.refpoints.assessed import read_assessment
from mse.refpoints.points_file import read_points
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory

FORMS = ("comma", "semicolon", "titled", "write.csv", "write.table", "xlsx")
forms, marks = st.sampled_from(FORMS), st.sampled_from(["", "NA", "-", -99, -1])
seeded = settings(derandomize=True, max_examples=60)


def save(folder, name, rows, form="comma"):
    for old in folder.glob(f"{name}.*"):
        old.unlink()
    path = folder / f"{name}.{'xlsx' if form == 'xlsx' else 'csv'}"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None, *row])
        book.save(path)
        return path
    rows = [[str(cell) for cell in row] for row in rows]
    if form.startswith("write"):
        header = [f"X{cell}" if cell[0].isdigit() else cell for cell in rows[0]]
        rows = [[""] * (form == "write.csv") + header] + [
            [str(number), *(cell or "NA" for cell in row)] for number, row in enumerate(rows[1:], 1)
        ]
    if form == "semicolon":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if form == "titled":
        rows = [["Working group 2024"], [], *rows, [], ["Source: the institute"]]
    text = io.StringIO()
    csv.writer(text, delimiter={"semicolon": ";", "write.table": " "}.get(form, ",")).writerows(rows)
    path.write_text(text.getvalue(), encoding="utf-8", newline="")
    return path


@st.composite
def stocks(draw):
    """Yearly catches, perhaps quarterly later on, and an index with gaps at some time of year."""
    yearly, quarterly, when = draw(st.integers(3, 6)), draw(st.integers(0, 2)), draw(st.sampled_from([0, 0.4, 0.5]))
    times = [2000.0 + year for year in range(yearly)] + [2000.0 + yearly + at / 4 for at in range(4 * quarterly)]
    surveyed = draw(st.sets(st.integers(0, yearly + quarterly), min_size=2))
    value = st.integers(0, 4000).map(lambda each: each / 4)
    return {
        "catch": {time: draw(value) for time in times},
        "index": {2000.0 + year + when: draw(value) for year in sorted(surveyed)},
    }


@seeded
@given(stocks(), st.sampled_from(["long", "melted", "columns", "rows"]), forms, marks, st.booleans())
def test_series_in_any_layout(tmp_path_factory, stock, layout, form, mark, padded):
    times = sorted({*stock["catch"], *stock["index"], *[1997.0, 1998.5, 2015.0] * padded})
    names = [*stock, *["effort"] * padded]
    cell = {(name, time): stock.get(name, {}).get(time, mark) for name in names for time in times}
    rows = {
        "long": [["time", "series", "value"], *([t, n, v] for n in stock for t, v in stock[n].items())],
        "melted": [["value", "variable", "year"], *([v, n, t] for (n, t), v in cell.items())],
        "columns": [["Year", *names, "note"], *([t, *(cell[n, t] for n in names), "revised"] for t in times[::-1])],
        "rows": [["series", "unit", *times], *([n, "t", *(cell[n, t] for t in times)] for n in names)],
    }[layout]
    found = read_series(save(tmp_path_factory.mktemp("series"), "series", rows, form)).series
    assert {name: dict(zip(each.time, each.value, strict=True)) for name, each in found.items()} == stock
    times = np.array(list(stock["catch"]))
    divided = np.floor(times[times % 1 > 0])
    assert found["catch"].duration.tolist() == np.where(np.isin(np.floor(times), divided), 0.25, 1.0).tolist()


def series(folder, text):
    (folder / "series.csv").write_text(text)
    return read_series(folder / "series.csv")


QUARTERS = "time,catch,index\n2010,1,\n2010.25,1,\n2010.5,1,4\n2010.75,1,\n2011,1,\n"


def test_only_an_empty_row_is_a_missing_period(tmp_path):
    assert series(tmp_path, QUARTERS + "2011.25,NA,\n").series["catch"].duration.tolist() == [0.25] * 5
    with pytest.raises(InputError, match="periods are unclear"):
        series(tmp_path, QUARTERS + "2011.25,,3\n")
    with pytest.raises(InputError, match="fewer values in 2009 than in the year after"):
        series(tmp_path, QUARTERS.replace("2011,1,", "2008,4,\n2009,4,\n2009.25,,"))


def beside_index(name, values=(0.2, 0.3, 0.25)):
    return f"year,catch,index,{name}\n" + "".join(f"{2001 + at},9,{5 + at},{v}\n" for at, v in enumerate(values))


@pytest.mark.parametrize(
    "name",
    [
        "index_cv",
        "IndexCV",
        "cv.index",
        "Index (SE)",
        "index_log_sd",
        "survey_se",
        "index_lower_95",
        "index_hi",
        "index_q975",
        "cpue_var",
        "survey_date",
        "index_month",
        "index_n",
        "index_sd_factor",
        "index_timing",
        "upper CI index",
    ],
)
def test_what_describes_an_index_is_none(tmp_path, name):
    table = series(tmp_path, beside_index(name))
    assert table.indices == ["index"]
    assert "is left out" in table.notes[0]


@pytest.mark.parametrize("name", ["index_2", "index5", "survey_q1", "cpue_day", "CPUE (kg/hour)", "survey_sd_25"])
def test_a_second_index_stays_one(tmp_path, name):
    assert len(series(tmp_path, beside_index(name)).indices) == 2


def test_dates_are_known_by_their_values_and_date_their_index(tmp_path):
    dates = [2001.5, 2002.4, 2003.75]
    assert series(tmp_path, beside_index("survey_when", dates)).indices == ["index"]
    assert series(tmp_path, beside_index("index_time", dates)).series["index"].time.tolist() == dates


def test_what_was_left_out_comes_with_the_refusal(tmp_path):
    series(tmp_path, "year,catch,longline,index_cv\n" + "".join(f"{year},9,5,0.2\n" for year in range(2000, 2010)))
    for method in (Spict(), Empirical()):
        with pytest.raises(InputError, match=r"series longline .* index, survey or cpue .* index_cv"):
            method.check(LimitedData(tmp_path))


def test_catches_in_different_units_are_converted(tmp_path):
    table = series(tmp_path, "year,Discards (kg),landings_t,advice ('000 t)\n2001,500,8,0.25\n")
    assert [each.value[0] for each in table.series.values()] == [0.5, 8, 250]


def test_a_name_is_a_synonym_only_where_the_usual_one_is_absent(tmp_path):
    assert series(tmp_path, "Year,2024\nyear,Catches,cpue_std\n2001,5,1\n").indices == ["cpue_std"]
    assert series(tmp_path, "year,catch,catches\n2001,5,1\n").series["catch"].value.tolist() == [5]


def test_the_catch_is_landings_plus_discards(tmp_path):
    table = series(tmp_path, "year,catch,landings,discards\n2000,,7,\n2001,,8,2\n2002,20,9,3\n")
    assert Observations.of(table).value.tolist() == [10, 20]
    assert table.without_discards().tolist() == [2000]
    assert Observations.of(series(tmp_path, "year,landings,discards\n2001,8,2\n2002,9,3\n")).value.tolist() == [10, 12]
    with pytest.raises(InputError, match="different periods"):
        Observations.of(series(tmp_path, "year,landings,discards\n2001,8,2\n2001.5,9,\n"))


def empirical(folder, **changes):
    """Eight years of an index that falls from 9 to 2, with changes by year."""
    columns = {"landings": dict.fromkeys(range(8), 100), "index": {year: 9 - year for year in range(8)}}
    columns |= {name: columns.get(name, {}) | values for name, values in changes.items()}
    rows = [[2000 + year, *(each.get(year, "") for each in columns.values())] for year in range(8)]
    save(folder, "series", [["year", *columns], *rows])
    return Empirical().fit(LimitedData(folder))


def test_a_table_that_is_not_used_is_named(tmp_path):
    save(tmp_path, "series_new", [["year", "index"], [2001, 5]])
    assert (
        empirical(tmp_path).data.checks()[0].finding
        == "It uses series.csv. It does not use series_new.csv. The series index is taken as the index."
    )


def test_an_index_of_0_sets_no_trigger_and_gives_no_status(tmp_path):
    fit = empirical(tmp_path, index={1: 0})
    assert fit.advice(Rb())["advice"] == pytest.approx(100 * (2.5 / 5) * (2 / 2.8) * 0.5)
    assert fit.status()[1].status == "failed"
    assert EmpiricalFit(fit.data, fit.settings, Rb(i_trigger=0.0)).status()[1].finding.startswith("Unknown")
    assert empirical(tmp_path, index={7: 0}).status()[1].finding.startswith("Unknown")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ""),
        ({"advice": {7: 90}}, ""),
        ({"index": {1: 0}}, "index is 0 in 2001"),
        ({"index": {5: ""}}, "has none in 2005"),
        ({"index": {6: "", 7: ""}}, "index ends in 2005"),
        ({"advice": {2: 90}}, "advice ends in 2002"),
        ({"discards": dict.fromkeys(range(7), 50)}, "discards has no value in 2007"),
        ({"landings": {6: "NA"}}, "catch or landings in 2006"),
        ({"landings": {6: "", 7: ""}}, "catch ends in 2005"),
    ],
)
def test_gaps_and_old_values_are_named(tmp_path, changes, words):
    warned = " ".join(check.finding for check in empirical(tmp_path, **changes).checks() if check.status != "ok")
    assert words in warned
    assert bool(warned) == bool(words)


def length_rows(layout, mids, counts, none=0):
    years = list(range(2021, 2021 + len(counts)))
    cell = {(y, m): n or none for y, row in zip(years, counts, strict=True) for m, n in zip(mids, row, strict=True)}
    fish = [np.repeat(mids, row).tolist() for row in counts]
    longest = max(map(len, fish))
    return {
        "long": [["year", "length", "number"], *([y, m, n] for (y, m), n in cell.items())],
        "years": [["Length", "sex", *years, "Total"], *([m, "F", *(cell[y, m] for y in years), 9] for m in mids)],
        "ranges": [["class", *years], *([f"{m - 2.5:g}-{m + 2.5:g}", *(cell[y, m] for y in years)] for m in mids)],
        "classes": [["year", "samples", *mids], *([y, 12, *(cell[y, m] for m in mids)] for y in years)],
        "fish": [["year", "length", "age"], *([y, m, 3] for y, each in zip(years, fish, strict=True) for m in each)],
        "fish by year": [
            years,
            *map(list, zip(*(each + [none] * (longest - len(each)) for each in fish), strict=True)),
        ],
    }[layout]


@settings(seeded, max_examples=100)
@given(
    st.lists(st.lists(st.integers(0, 4), min_size=3, max_size=3), min_size=1, max_size=3),
    st.sampled_from(["long", "years", "ranges", "classes", "fish", "fish by year"]),
    forms,
    marks | st.just(0),
    st.integers(0, 3),
)
def test_lengths_in_any_layout(tmp_path_factory, middles, layout, form, none, padding):
    counts = np.array([[1, 2, *row, 1] for row in middles])
    mids = 22.5 + 5 * np.arange(-padding, 6 + padding)
    rows = length_rows(layout, mids.tolist(), np.pad(counts, ((0, 0), (padding, padding))).tolist(), none)
    found = read_lengths(save(tmp_path_factory.mktemp("lengths"), "lengths", rows, form), LengthFile(), LifeHistory())
    assert found.mids.tolist() == [22.5, 27.5, 32.5, 37.5, 42.5, 47.5]
    assert found.years.tolist() == [2021, 2022, 2023][: len(counts)]
    assert found.numbers.tolist() == counts.tolist()


def lengths(folder, text, **keys):
    (folder / "lengths.csv").write_text(text)
    return read_lengths(folder / "lengths.csv", LengthFile(**keys), LifeHistory())


@pytest.mark.parametrize(
    ("heads", "is_open"),
    [
        ("22.5,27.5,32.5,37.5+", True),
        ("X22.5,X27.5,X32.5,X37.5.", True),
        ("20-25,25-30,30-35,>35", True),
        ("20-24,25-29,30-34,35-99", True),
        ("X20.25,X25.30,X30.35,X35.40", False),
        ('"(20,25]","(25,30]","(30,35]","(35,40]"', False),
        ("22.5 cm,27.5 cm,32.5 cm,37.5 cm", False),
    ],
)
def test_labels_of_classes(tmp_path, heads, is_open):
    table = lengths(tmp_path, f"year,{heads}\n2021,1,5,3,2\n")
    assert table.mids.tolist() == [22.5, 27.5, 32.5, 37.5]
    assert any("open class" in note for note in table.notes) == is_open


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("length,2021,2O22,2023\n20.5,1,2,3\n21.5,1,2,3\n22.5,1,2,3\n", "line 1: column 3 is headed '2O22'"),
        ("length,first,second\n20.5,1,2\n21.5,1,2\n22.5,1,2\n", "line 1: .* 'first'"),
        ("year,length,no_fish\n2021,20.5,4\n2021,21.5,9\n2021,22.5,2\n", "If 'no_fish' counts the fish"),
        ("length,2021\n<20,1\n20-25,4\n25-30,2\n", "line 2: '<20' is an open class"),
        ("year,fleet,20.5,21.5,22.5\n2021,A,1,2,3\n2021,B,1,2,3\n", r"lengths\.only\.fleet=all"),
    ],
)
def test_a_refusal_names_the_cell(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        lengths(tmp_path, text)


def test_finely_measured_fish_are_grouped(tmp_path):
    fish = np.random.default_rng(1).uniform(20, 69.9, 300).round(1)
    table = lengths(tmp_path, "2021\n" + "\n".join(map(str, fish)))
    assert table.numbers[0].tolist() == np.histogram(fish, np.arange(20, 71))[0].tolist()
    assert table.mids[0] == 20.5


@pytest.mark.parametrize("method", [Lbspr(), Lbi(convention=2015), Lbi(bin_width=10)])
def test_empty_classes_change_no_result(tmp_path, method):
    counts, found = [40, 31, 120, 260, 240, 150, 82, 37, 12, 5], []
    for padding in (0, 4):
        mids = 22.5 + 5 * np.arange(-padding, 10 + padding)
        save(tmp_path, "lengths", length_rows("long", mids.tolist(), [np.pad(counts, padding).tolist()]))
        found.append(method.fit(LimitedData(tmp_path, LifeHistory(l_inf=68, l_mat=35, m_over_k=1.5))).summary())
    assert found[0].equals(found[1])


def test_lbspr_counts_the_fish_that_are_longer_than_any_caught(tmp_path):
    """One fish in a billion at the greatest length takes the table to the end of the model's range."""
    counts, found = [4, 31, 120, 260, 240, 150, 82, 37, 12, 5], []
    for tail in ([], [0, 0, 1e-6]):
        mids = 22.5 + 5 * np.arange(len(counts + tail))
        save(tmp_path, "lengths", [["length", 2021], *zip(mids.tolist(), counts + tail, strict=True)])
        found.append(Lbspr().fit(LimitedData(tmp_path, LifeHistory(l_inf=68, l_mat=35, m_over_k=1.5))).summary().spr[0])
    assert found[0] == pytest.approx(found[1], rel=1e-4)


POINTS = [["Blim", 50000], ["MSY Btrigger (t)", 80000], ["F_MSY", 0.35], ["f_lim", "NA"], ["f_pa", -99]]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows", [[["Name", "Value"], *POINTS], [["point", "estimate"], *POINTS], list(zip(*POINTS, strict=True))]
)
def test_reference_points_in_any_layout(tmp_path, rows, form, caplog):
    assert read_points(save(tmp_path, "refpoints", rows, form)) == {"b_lim": 50000, "b_trigger": 80000, "f_msy": 0.35}
    assert not caplog.text


def test_an_unknown_reference_point_is_named(tmp_path, caplog):
    read_points(save(tmp_path, "refpoints", [["name", "value"], *POINTS, ["Fmys", 0.3], ["f_p05", 0.4]]))
    assert "'Fmys' (line 7) of" in caplog.text


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", ["wide", "turned", "long", "padded"])
def test_n_and_f_in_any_layout(tmp_path, haddock, layout, form):
    years, ages = haddock.years.tolist(), haddock.ages.tolist()
    tables = {"n": np.round(4 * np.nan_to_num(haddock.catch) + 0.5, 1), "f": np.full(haddock.catch.shape, 0.32)}
    for name, values in tables.items():
        wide = [["year", *ages], *([year, *row] for year, row in zip(years, values.tolist(), strict=True))]
        rows = {
            "wide": wide,
            "turned": list(zip(["age", *ages], *wide[1:], strict=True)),
            "long": [["year", "age", name], *([years[y], ages[a], float(v)] for (y, a), v in np.ndenumerate(values))],
            "padded": [*wide, [years[0] - 1, *["NA"] * len(ages)]],
        }
        save(tmp_path, name, rows[layout], form)
    found = read_assessment(haddock, tmp_path)
    assert (found.n.tolist(), found.f.tolist()) == (tables["n"].tolist(), tables["f"].tolist())


def test_a_folder_may_hold_its_tables_as_workbooks(tmp_path, haddock):
    save(tmp_path, "refpoints", [["name", "value"], *POINTS], "xlsx")
    assert Config({"stock.refpoints": str(tmp_path)}).stock.f_msy == 0.35
    stock, forecast = replace(haddock, folder=tmp_path, surveys=()), Assumptions(recruitment="rct3")
    save(tmp_path, "recruits", [["year", 1], [2006, 4], [2007, 5], [2008, 6]], "xlsx")
    assert young_surveys(forecast, stock)[0].index.tolist() == [[4], [5], [6]]
    save(tmp_path, "recruits", [["year", 1], [2006, 4], [2007, 5], [2008, "NA"]])
    with pytest.raises(InputError, match="no survey has one"):
        young_surveys(forecast, stock)


def test_a_workbook_keeps_its_small_numbers(tmp_path):
    values = [2e-5, 2.5e-5, 1e-9, 1.234]
    save(tmp_path, "series", [["year", "index"], *enumerate(values, 2001)], "xlsx")
    assert read_series(tmp_path / "series.xlsx").series["index"].value.tolist() == values
