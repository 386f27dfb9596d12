"""Files as people keep them read like clean ones, and faulty ones are named."""

import json
import shutil

import numpy as np
import openpyxl
import pytest
from data_files import CSV, SAM_NAMES, assert_same, taf_sheets
from hypothesis import given
from hypothesis import strategies as st

from operating_models.data import crosstab, limits, long_form, lowestoft
from operating_models.data.findings import Findings
from operating_models.data.folder import BUNDLED, examine, read_stock
from operating_models.data.sheets import as_text, read_sheet
from operating_models.data.spelling import to_number
from operating_models.data.writing import write_stock
from operating_models.errors import InputError

VALUES = [[1200.5, 0.25, 3.0], [1300.0, np.nan, 12.125]]
HEAD = "Færø cod\n1 2\n2001 2002\n1 3\n1\n"
TABLE = HEAD + "1200.5 0.25 3\n1300 NA 12.125\n"
SURVEYS = "Title\n102\nQ1 trawl\n2001 2002\n1 1 0.25 0.5\n1 2\n2 3 4\n1 -1 0\nCPUE\n2002 2002\n1 1 0 1\n-1 -1\n1 7\n"


def table_in(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    findings = Findings()
    if path.suffix == ".csv":
        table = crosstab.read_table(read_sheet(path), findings)
    else:
        table = lowestoft.read_table(path, findings)
    findings.settle()
    return table


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "haddock")


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        *(TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")),
        TABLE.replace("\n", "\r\n") + "\x1a",
        TABLE.replace("\n", "\r"),
        TABLE.replace(" ", "\t").replace("\n", "\t\t\n"),
        TABLE.replace(" ", ","),
        TABLE.replace(" ", ", ").replace("\n", ",,\n"),
        TABLE.replace(" ", ",").replace("NA", ""),
        TABLE.replace(" ", ";").replace(".", ","),
        TABLE.replace(".", ","),
        "\nA longer\ntitle\n" + TABLE + "\nSource: the working group, 2003\n",
        TABLE.replace("2001 2002", "2001 2002  first and last year").replace("1 3", "1 3+"),
        HEAD + "1200.5 0.25\n3\n1300 NA\n12.125\n",
        HEAD + "1200.5 0.25 3 # revised\n\n# 1 2 3\n1300 NaN 12.125 preliminary\n",
        HEAD + "2001 1200.5 0.25 3\n2002 1300 NA 12.125\n",
        HEAD + "1200.5 0.25 3 9\n1300 NA 12.125 9\n",
        HEAD + "1.2005D+03 .25 3. 2001\n1.3e3 . 12.125\n",
    ],
)
def test_an_ordinary_lowestoft_table_reads_like_a_clean_one(tmp_path, content):
    table = table_in(tmp_path / "cn.dat", content)
    np.testing.assert_array_equal(table.values, VALUES)
    assert (table.first_year, table.first_age) == (2001, 1)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("2\n1 2 3", [[1, 2, 3], [1, 2, 3]]),
        ("2\n1 2 3\n1.0 2 3", [[1, 2, 3], [1, 2, 3]]),
        ("2\n1 2\n3", [[1, 2, 3], [1, 2, 3]]),
        ("3\n0,2", [[0.2] * 3] * 2),
        ("5\n7\n8", [[7] * 3, [8] * 3]),
        ("5\n7 8", [[7] * 3, [8] * 3]),
    ],
)
def test_format_codes(tmp_path, body, expected):
    np.testing.assert_array_equal(table_in(tmp_path / "nm.dat", HEAD[:-2] + body).values, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "1 2 3\n4 5\n", "line 7: the row of 2002 has 2 values"),
        (HEAD + "1 2 3\n", "line 6: the file has 1 rows, but line 3 asks for 2"),
        (HEAD + "1 2 3\n4 5 6\n7 8 9\n", "line 8: the file has 3 rows"),
        (HEAD + "1 2\n3\n4\n5\n", "has 5 values, but line 3 asks for 2 rows"),
        (HEAD + "1 2 3\n4 5O 6\n", "line 7: '5O' is not a number"),
        (HEAD + "1 2 3\n4 inf 6\n", "line 7: 'inf' is not a number"),
        (HEAD + "1 2 3\n4 5,000 6\n", "line 7: '5,000' could mean 5 or 5000"),
        (HEAD.replace("2002", "2004") + "1 2 3\n1 2 3\n1 2 500 3\n1 2 3\n", "line 8: the file has 4 values in a row"),
        (HEAD[:-2] + "2\n1 2 3\n4 5 6\n", "line 7: format code 2"),
        (HEAD[:-2] + "4\n1 2 3\n4 5 6\n", "line 5: the format code is '4'"),
        (TABLE.replace("2001 2002", "2002 2001"), "line 3: the years run from 2002 to 2001"),
        (TABLE.replace("2001 2002", "1 999999999"), "line 3: .* limit of 500 years"),
        (TABLE.replace("1 3", "0 999999999"), "line 4: .* limit of 150 ages"),
        (TABLE + TABLE, "second table starts here.*stock.fleets"),
        (b"PK\x03\x04\x00\x01\x00\x02abc", "not a text file"),
    ],
)
def test_a_faulty_lowestoft_table_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_in(tmp_path / "cn.dat", content)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-16"),
        "Catch at age, 2001-2002\n\n" + CSV + ",,,\nTotal,2500.5,0.25,15.125\nSource: ICES\n",
        "Fangst;;;\nÅr;1;2;3+\n2001;1.200,5;0,25;3\n;;;\n2002;1300;NA;12,125\n".encode("latin-1"),
        "sep=;\nYear;1;2;3+\n2001;1 200,5;0,25;3\n2002;1300;-;12,125\n",
        CSV.replace(",", "\t"),
        '"","X1","X2","X3."\n"2001","1,200.5",0.25,3\n"2002",1300,NA,12.125\n',
        '"","Year","age 1","age 2","age 3"\n"1",2002,1300,NA,12.125\n"2",2001,1200.5,0.25,3\n',
        "Year,1,2,3,Total\n2001,1200.5,0.25,3,1203.75\n2002,1300,,12.125,1312.125\n",
        "Age,2001,2002\n1,1200.5,1300\n2,0.25,\n3+,3,12.125\n",
        "year,age,value\n2001,1,1200.5\n2001,2,0.25\n2001,3,3\n2002,1,1300\n2002,2,NA\n2002,3,12.125\n",
    ],
)
def test_an_ordinary_spreadsheet_reads_like_a_clean_one(tmp_path, content):
    table = table_in(tmp_path / "catage.csv", content)
    np.testing.assert_array_equal(table.values, VALUES)
    assert (table.first_year, table.first_age) == (2001, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("2002", "2003"), "the years skip 2002"),
        (CSV.replace("2002", "2001"), "line 3: 2001 was already given on line 2"),
        (CSV.replace("3+", "4+"), "the ages skip 3"),
        (CSV.replace(",,12.125", ",12.125"), "line 3: the row is shorter"),
        (CSV.replace("0.25", "0,25"), "line 2: '3' stands beyond the last column"),
        (CSV.replace("0.25", "#DIV/0!"), "line 2: .*'#DIV/0!' is not a number"),
        (CSV.replace("2002", "20O2"), "line 3: expected a year"),
        (CSV.replace("3+", "older"), "the column 'older' is no age"),
        ("Year;1;2\n2001;1.234;5\n2002;6;7\n", "line 2: .*could mean 1.234 or 1234"),
        ("2001,1,2,3\n2002,4,5,6\n", "no header of ages"),
    ],
)
def test_an_ambiguous_spreadsheet_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_in(tmp_path / "catage.csv", content)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (SURVEYS, ["Q1 trawl", "CPUE"]),
        (
            SURVEYS.replace("Q1 trawl", "4VWX, 2003 design").replace("CPUE", "\n\n2010 CPUE"),
            ["4VWX, 2003 design", "2010 CPUE"],
        ),
        (SURVEYS.replace("CPUE", "# dropped in 2003\nCPUE\n# per hour"), ["Q1 trawl", "CPUE"]),
        (SURVEYS.replace("CPUE", "#CPUE"), ["Q1 trawl", "#CPUE"]),
        (SURVEYS.replace("Q1 ", "").replace(" ", ",").replace("\n", ",,\n"), ["trawl", "CPUE"]),
        (SURVEYS.replace("2 3 4\n1 -1 0", "2 3\n4\n1 -1\n0").replace(".", ","), ["Q1 trawl", "CPUE"]),
    ],
)
def test_surveys(tmp_path, content, names):
    (tmp_path / "survey.dat").write_text(content)
    trawl, cpue = lowestoft.read_surveys(tmp_path / "survey.dat")
    assert [trawl.name, cpue.name] == names
    np.testing.assert_array_equal(trawl.index, [[1.5, 2.0], [np.nan, 0.0]])
    assert (trawl.start, trawl.end, cpue.first_age, cpue.first_year, cpue.index.tolist()) == (
        0.25,
        0.5,
        None,
        2002,
        [[7]],
    )


def test_a_slip_in_a_surveys_years_is_named(tmp_path):
    (tmp_path / "survey.dat").write_text(SURVEYS.replace("2002 2002", "2OO2 2002"))
    with pytest.raises(InputError, match="line 10: expected the first and last year"):
        lowestoft.read_surveys(tmp_path / "survey.dat")


def test_a_faulty_survey_does_not_take_the_others_with_it(tmp_path):
    (tmp_path / "survey.dat").write_text(SURVEYS.replace("2 3 4\n", ""))
    findings = Findings()
    assert [each.name for each in lowestoft.survey_tables(tmp_path / "survey.dat", findings)] == ["CPUE"]
    assert "line 7: Q1 trawl has 1 rows" in findings.of("error")[0]


@pytest.mark.parametrize(
    "names",
    [
        "CANUM.LOW WECA.LOW WEST.LOW NATMOR.LOW MATPROP.LOW FPROP.LOW MPROP.LOW Tun.txt",
        "hadivcn.dat hadivCW.dat HADIVSW.DAT hadivnm.dat hadivmo.dat hadivpf.dat hadivpm.dat hadivef.dat",
        "cn2.dat cw2.dat sw2.dat nm2.dat mo_raw.dat pf2.dat pm2.dat all_series.txt",
        "a.txt b.txt c.txt d.txt e.txt g.txt h.txt i.txt",
    ],
)
@pytest.mark.parametrize("index", [None, "folder", "file"])
def test_files_are_found_under_any_names(tmp_path, haddock, names, index):
    write_stock(haddock, tmp_path)
    for table in ("lf", "lw", "dw"):
        (tmp_path / f"{table}.dat").unlink()
    for table, name in zip((*SAM_NAMES, "survey"), names.split(), strict=True):
        (tmp_path / f"{table}.dat").rename(tmp_path / name)
    if index:
        listed = [f"C:\\wg\\{name.upper()}" for name in names.split()]
        (tmp_path / "had.idx").write_text("\n".join(["Haddock", "1", "****", *listed[:7], "****", "****", listed[7]]))
    assert_same(read_stock(tmp_path / "had.idx" if index == "file" else tmp_path), haddock)


def test_an_index_may_list_one_file_twice_and_leave_lines_out(tmp_path, haddock):
    write_stock(haddock, tmp_path)
    (tmp_path / "index.txt").write_text("Haddock\n1\ncn.dat\ncw.dat\ncw.dat\nmo.dat\npf.dat\npm.dat\n")
    biology = read_stock(tmp_path / "index.txt").biology
    np.testing.assert_array_equal(biology.stock_weight, haddock.biology.catch_weight)
    np.testing.assert_array_equal(biology.maturity, haddock.biology.maturity)
    np.testing.assert_array_equal(biology.natural_mortality, haddock.biology.natural_mortality)


def test_taf_tables_and_a_workbook_give_the_same_stock(tmp_path, haddock):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    (tmp_path / "taf").mkdir()
    for name, rows in taf_sheets(haddock).items():
        text = "\n".join(";".join(str(cell).replace(".", ",") for cell in row) for row in rows)
        (tmp_path / "taf" / f"{name}.csv").write_text(text, encoding="utf-8-sig")
        sheet = book.create_sheet(name)
        for row in [["A title"], [], *rows]:
            sheet.append(row)
    book.save(tmp_path / "haddock.xlsx")
    for data in (tmp_path / "taf", tmp_path / "haddock.xlsx", tmp_path):
        assert_same(read_stock(data), haddock)
    (tmp_path / "taf" / "surveytime.csv").unlink()
    (tmp_path / "taf" / "RU-BTr-Q4.csv").rename(tmp_path / "taf" / "survey_ru.csv")
    with pytest.raises(InputError, match="survey_ru.csv: the time of year"):
        read_stock(tmp_path / "taf")


def test_a_formula_without_a_value_is_not_a_gap(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Year", 1, 2], [2001, 1.234, "=B2*2"], [2002, 3, 4]):
        book.active.append(row)
    book.save(tmp_path / "cn.xlsx")
    findings = Findings()
    assert crosstab.read_table(read_sheet(tmp_path / "cn.xlsx"), findings) is None
    assert len(findings) == 1 and "line 2: expected a value, but '=B2*2'" in findings[0].message


def test_the_catch_follows_from_landings_and_discards(tmp_path):
    tables = {"latage": "30,10", "datage": "10,0", "wlandings": "2,3", "wdiscards": "1,0"}
    for name, row in tables.items():
        (tmp_path / f"{name}.csv").write_text(f"Year,1,2\n2001,{row}\n2002,{row}\n")
    for name in ("wstock", "natmort", "maturity"):
        (tmp_path / f"{name}.csv").write_text("1,2\n0.5,1\n")
    stock = read_stock(tmp_path)
    assert stock.catch.tolist() == [[40, 10]] * 2
    assert stock.biology.catch_weight.tolist() == [[1.75, 3]] * 2
    assert stock.biology.landed_fraction.tolist() == [[0.75, 1]] * 2
    assert stock.biology.maturity.tolist() == [[0.5, 1]] * 2


def test_written_files_read_back_exactly(tmp_path, haddock):
    moved = read_stock(haddock.folder, plus_group=8)
    write_stock(moved, tmp_path)
    assert_same(read_stock(tmp_path), moved)


def test_limits(folder):
    (folder / "survey.dat").write_text("Title\n199\n" + SURVEYS.split("\n", 2)[2] * limits.MAX_SURVEYS)
    with (folder / "nm.dat").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="(?s)nm.dat has 20 MB, over the limit.*100 surveys, over the limit"):
        read_stock(folder)


@given(st.floats(-1e29, 1e29), st.sampled_from(".,"))
def test_numbers_survive_either_decimal_mark(value, mark):
    assert to_number(repr(value).replace(".", mark), mark) == value


@pytest.mark.parametrize("name", ["=SUM(A1)", "+x", "-cmd", "@a", " =1"])
def test_names_stay_text(tmp_path, name):
    assert as_text(name)[0] == "'" and as_text(as_text(name)) == as_text(name)
    (tmp_path / "w.csv").write_text(f"fleet,year\n{as_text(name)},2001\n")
    assert read_sheet(tmp_path / "w.csv").records(["fleet"])[0]["fleet"].text == name


def test_every_wild_set_reads_to_its_expected_figures(shared):
    sets = sorted((shared / "wild").glob("*/expected.json"))
    assert sets
    for path in sets:
        expected, reading = json.loads(path.read_text()), examine(path.parent)
        tables = dict(list(long_form.as_read(reading).groupby("table")))
        assert set(tables) == set(expected["tables"]), path
        for name, figures in expected["tables"].items():
            rows = tables[name]
            assert [rows.year.min(), rows.year.max(), rows.age.min(), rows.age.max()] == figures["years"] + figures[
                "ages"
            ]
            assert rows.value.sum() == pytest.approx(figures["sum"], rel=1e-9)
            assert rows.value.isna().sum() == figures.get("missing", 0)
            if "count" in figures:
                assert ((rows.value > 0).sum(), (rows.value == 0).sum()) == (figures["count"], figures.get("zeros", 0))
        faulty = expected.get("faulty", {})
        assert len(reading.findings.of("error")) == len(faulty)
        assert all(name in " ".join(reading.findings.of("error")) for name in faulty)


def test_recruit_indices_are_not_taken_for_the_surveys(folder):
    (folder / "survey.dat").unlink()
    assert (folder / "recruits.dat").is_file() and read_stock(folder).surveys == ()


def test_a_row_that_starts_with_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(InputError, match="line 4"):
        table_in(tmp_path / "cn.csv", "year,1,2\n2000,1,2\n2001,3,4\n#REF!,5,6\n")
