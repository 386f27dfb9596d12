import json

import numpy as np
import pandas as pd

from mse.report.blocks import Plot, Verdict
from mse.report.pages.overlay import page
from mse.report.stored import Stored

YEARS = np.arange(2000, 2005)
ABSOLUTE = pd.DataFrame({"year": YEARS, "ssb": 1e3 * np.arange(1.0, 6.0), "fbar": 0.3, "recruits": 5e3, "catch": 9.0})
RELATIVE = pd.DataFrame({"year": YEARS[2:], "ssb": [0.3, 0.4, 0.5], "recruits": 1.0})


def blocks(folder, tables, own=None, failed=()):
    """The page of a sweep with these summaries, and with some of each job's own run.json."""
    base = {"format_version": 1, "task": "assess", "stock": "cod"}
    jobs = [{"label": x, "folder": x, "status": "ok", "error": None} for x in tables]
    jobs += [{"label": x, "folder": x, "status": "failed", "error": "no data"} for x in failed]
    (folder / "run.json").write_text(json.dumps(base | {"jobs": jobs}))
    pd.concat(tables, names=["job"]).reset_index("job").to_csv(folder / "summaries.csv", index=False)
    for label, facts in (own or {}).items():
        (folder / label).mkdir()
        (folder / label / "run.json").write_text(json.dumps(base | facts))
    found = [block for section in page(Stored(folder)).sections for block in section.blocks]
    return [x for x in found if isinstance(x, Plot)], " ".join(x.text for x in found if isinstance(x, Verdict))


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_a_relative_series_is_never_drawn_in_tonnes(tmp_path):
    (tonnes, trends), _ = blocks(tmp_path, {"sam": ABSOLUTE, "surba": RELATIVE})
    assert tonnes.figure.axes[0].get_ylabel() == "SSB (thousand t)"
    assert list(lines(tonnes.figure.axes[0])) == ["sam"]
    np.testing.assert_allclose(lines(tonnes.figure.axes[0])["sam"], [1, 2, 3, 4, 5])
    scaled = lines(trends.figure.axes[0])
    assert trends.figure.axes[0].get_ylabel() == "SSB / its mean"
    np.testing.assert_allclose(scaled["surba"], [0.75, 1.0, 1.25])
    np.testing.assert_allclose(scaled["sam"][2:], scaled["surba"])


def test_names_what_is_not_drawn_or_not_alike(tmp_path):
    tables = {"1": ABSOLUTE, "2": ABSOLUTE, "lengths": pd.DataFrame({"year": YEARS, "spr": 0.3})}
    own = {"1": {"fbar": [2, 4], "recruit_age": 1}, "2": {"fbar": [3, 6], "recruit_age": 1}}
    (plot,), text = blocks(tmp_path, tables, own, failed=["xsa"])
    assert list(lines(plot.figure.axes[1])) == ["1", "2"]
    for part in ("xsa failed: no data", "lengths estimates no SSB", "not defined alike", "ages 3-6"):
        assert part in text


def test_each_stock_has_its_own_figure(tmp_path):
    plots, _ = blocks(tmp_path, {"a": ABSOLUTE, "b": ABSOLUTE}, {"a": {"stock": "cod"}, "b": {"stock": "ling"}})
    assert [list(lines(plot.figure.axes[0])) for plot in plots] == [["a"], ["b"]]
