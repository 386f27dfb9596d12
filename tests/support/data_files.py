"""The bundled stock in other layouts, and the comparison of two stocks."""

import numpy as np

CSV = "Year,1,2,3+\n2001,1200.5,0.25,3\n2002,1300,,12.125\n"


SAM_NAMES = ("cn", "cw", "sw", "nm", "mo", "pf", "pm")


def assert_same(one, other, names=True):
    for (name, values), theirs in zip(one.tables().items(), other.tables().values(), strict=True):
        np.testing.assert_array_equal(values, theirs, err_msg=name)
    assert (one.first_year, one.first_age) == (other.first_year, other.first_age)
    for a, b in zip(one.surveys, other.surveys, strict=True):
        assert (a.first_year, a.first_age, a.start, a.end) == (b.first_year, b.first_age, b.start, b.end)
        assert a.name == b.name or not names
        np.testing.assert_array_equal(a.index, b.index)


def taf_sheets(stock):
    def rows(first_year, ages, values):
        return [["Year", *ages]] + [[first_year + k, *row] for k, row in enumerate(values.tolist())]

    names = ("catage", "wcatch", "wstock", "natmort", "maturity", "propf", "propm")
    ages, tables = [*stock.ages[:-1].tolist(), f"{stock.last_age}+"], stock.tables()
    sheets = {name: rows(stock.first_year, ages, tables[table]) for name, table in zip(names, SAM_NAMES, strict=True)}
    sheets |= {each.name: rows(each.first_year, each.ages.tolist(), each.index) for each in stock.surveys}
    sheets["surveytime"] = [[getattr(each, key) for each in stock.surveys] for key in ("name", "start", "end")]
    return sheets
