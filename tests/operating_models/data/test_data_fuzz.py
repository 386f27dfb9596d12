"""Whatever is done to a file, reading it gives a result or our own error."""

import contextlib
import io
import os
import re
import shutil

import numpy as np
import openpyxl
import pytest
from data_files import CSV, taf_sheets
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.assessment.sam import Sam
from operating_models.data import crosstab, long_form, units
from operating_models.data.findings import Findings
from operating_models.data.folder import BUNDLED, examine
from operating_models.data.sheets import read_sheet
from operating_models.errors import InputError

EXAMPLES = int(os.environ.get("FISHMSE_FUZZ", "10"))
WORDS = [
    *("", " ", "\n", "\t", ",", ";", '"', "#", "$", "\0", "\x1a", "æ", "²", "٣", "NA", "nan", "inf", "-", ".", "+"),
    *("0", "1", "2", "3", "5", "-1", "-7", "0,5", "1,000", "1e29", "1e-320", "1e999", "2001", "9999", "9" * 5000),
    *("-1 -1", "1990 2009", "Year", "age", "effort", "start", "10+", "cn.dat", "../", "$corFlag", "$keyXtraSd"),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "early word", "insert", "drop line", "copy line", "cut"]),
        st.integers(0, 10_000),
        st.sampled_from(WORDS) | st.text(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def edited(text, edits):
    for kind, place, word in edits:
        parts = text.splitlines(keepends=True) if "line" in kind else re.split(r"([\s,]+)", text)
        at = place % min(len(parts) or 1, 40 if kind == "early word" else 10_000)
        changes = {"insert": [word, *parts[at : at + 1]], "drop line": [], "copy line": parts[at : at + 1] * 2}
        text = "".join(parts[:at] if kind == "cut" else parts[:at] + changes.get(kind, [word]) + parts[at + 1 :])
    return text.encode(errors="replace")


@pytest.fixture(scope="module")
def folders(tmp_path_factory, haddock):
    root = tmp_path_factory.mktemp("fuzz")
    plain = shutil.copytree(BUNDLED / "nea_haddock", root / "lowestoft")
    (plain / "weights.csv").write_text("fleet,year,age,weight\n1,1990,4,2.5\nRU-BTr-Q4,2000,3,0.5\n")
    (plain / "caton.txt").write_text("Landings\n1 1\n1984 1986\n3 11\n5\n20000\n45000\n100000\n")
    (plain / "index.txt").write_text("Haddock\n1\ncaton.txt\ncn.dat\ncw.dat\nsw.dat\nnm.dat\nmo.dat\npf.dat\npm.dat\n")
    (root / "taf").mkdir()
    for name, rows in taf_sheets(haddock).items():
        (root / "taf" / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return root


@pytest.mark.parametrize(
    "name",
    [
        *(f"lowestoft/{name}" for name in ("cn.dat", "sw.dat", "survey.dat", "caton.txt", "index.txt")),
        *("lowestoft/model.cfg", "lowestoft/weights.csv"),
        *(f"taf/{name}.csv" for name in ("catage", "natmort", "RU-BTr-Q4", "surveytime")),
    ],
)
@settings(max_examples=EXAMPLES)
@given(edits=EDITS)
def test_an_edited_file(folders, name, edits):
    path = folders / name
    original = path.read_bytes()
    path.write_bytes(edited(original.decode(), edits))
    try:
        reading = examine(path if path.name == "index.txt" else path.parent)
        assert not np.isinf(long_form.as_read(reading).value.astype(float)).any()
        assert reading.stock is not None or reading.findings.of("error")
        if reading.stock:
            units.scale_findings(reading.stock, {"stock.b_lim": 50.0})
            with contextlib.suppress(InputError):
                Sam().check(reading.stock)
    finally:
        path.write_bytes(original)


@settings(max_examples=3 * EXAMPLES)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=5), max_size=6), st.sampled_from(",;\t "))
def test_any_small_sheet(folders, rows, separator):
    path = folders / "any.csv"
    path.write_text("\n".join(separator.join(row) for row in rows), encoding="utf-8")
    for read in (crosstab.read_table, crosstab.read_timing, lambda s, f: crosstab.read_survey(s, "x", (0, 1), f)):
        findings, result = Findings(), None
        with findings.catching():
            result = read(read_sheet(path), findings)
        assert result is not None or findings.of("error")


@settings(max_examples=EXAMPLES)
@given(st.integers(0, 4000), st.binary(min_size=1, max_size=8))
def test_a_damaged_workbook(folders, place, noise):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for line in CSV.splitlines():
        book.active.append(line.split(","))
    book.save(buffer)
    data = buffer.getvalue()
    (folders / "any.xlsx").write_bytes(data[:place] + noise + data[place + len(noise) :])
    with contextlib.suppress(InputError):
        assert read_sheet(folders / "any.xlsx").rows[1][1].number("a value") == 1200.5
