"""Files as R's SAM and stockassessment.org write them are read as R reads them, or refused by name."""

import json
import logging
import re
import shutil
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.assessment.fbar import with_fbar
from mse.assessment.sam import Sam
from mse.assessment.series import fleets_of
from mse.command.config import Config
from operating_models.data.folder import BUNDLED, examine, read_stock
from operating_models.data.surveys import SurveyChoice
from operating_models.errors import InputError

WEIGHTS = 1.0 + np.arange(26 * 9).reshape(26, 9) / 8.0


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "haddock")


@pytest.fixture
def logged(caplog, monkeypatch):
    """The log, even after a command has given it handlers of its own."""
    for package in ("mse", "operating_models"):
        monkeypatch.setattr(logging.getLogger(package), "propagate", True)
        caplog.set_level(logging.INFO, package)
    return caplog


def append(path, text):
    path.write_text(path.read_text() + "\n" + text + "\n")


def attribute(values, first_year=1984, dim="dim", names="dimnames"):
    """A matrix as R's deparse writes it, column by column."""
    years = ", ".join(f'"{first_year + row}"' for row in range(len(values)))
    numbers = ", ".join("NA" if np.isnan(value) else f"{value:g}" for value in values.T.ravel())
    text = f"structure(c({numbers}), {dim} = c({len(values)}L, {values.shape[1]}L), {names} = list(c({years}), NULL))"
    return "#'@weight\n" + textwrap.indent(textwrap.fill(text, 60), "##' ")


def set_key(folder, key, text):
    path = folder / "model.cfg"
    path.write_text(re.sub(rf"(?m)^\${key}\b[^$]*", "", path.read_text()) + f"\n${key}{text}\n")


@pytest.mark.parametrize("words", [("dim", "dimnames"), (".Dim", ".Dimnames")])
def test_weights_in_the_data_equal_those_of_a_file(folder, words):
    in_survey = np.where(np.eye(20, 5), np.nan, WEIGHTS[:20, :5])
    rows = [f"1,{1984 + y},{3 + a},{weight}" for (y, a), weight in np.ndenumerate(WEIGHTS)]
    rows += [f"3,{1990 + y},{3 + a},{weight}" for (y, a), weight in np.ndenumerate(in_survey)]
    (listed := folder.parent / "listed.csv").write_text("\n".join(["fleet,year,age,weight", *rows]))
    expected = Sam(weights=listed).inputs(read_stock(folder))[2]
    append(folder / "cn.dat", attribute(WEIGHTS, 1984, *words))
    text = (folder / "survey.dat").read_text()
    (folder / "survey.dat").write_text(re.sub("(?m)^NoRu-BTr", attribute(in_survey, 1990, *words) + "\nNoRu-BTr", text))
    stock = read_stock(folder)
    weights = Sam().inputs(stock)[2]
    assert list(weights.tables) == [0, 2] and not Sam(weights="defaults").inputs(stock)[2].tables
    for fleet in fleets_of(stock.peeled(2)):
        assert_array_equal(weights.of(fleet), expected.of(fleet))
        assert_array_equal(weights.future(fleet), expected.future(fleet))
    cut = read_stock(folder, choice=SurveyChoice(surveys=[2], ages={2: (4, 6)}, years={2: (1992, 2005)}))
    assert_array_equal(Sam(config="defaults").inputs(cut)[2].tables[1], in_survey[2:16, 1:4])


def test_a_file_of_weights_replaces_a_fleets_own_with_a_warning(folder, logged):
    append(folder / "cn.dat", attribute(WEIGHTS))
    (folder / "weights.csv").write_text("fleet,year,age,weight\ncatch,1984,3,7\n5,1990,3,2\n")
    assert np.nansum(Sam().inputs(read_stock(folder))[2].tables[0]) == 7
    assert (
        "those under #'@weight in its own file are not used" in logged.text and "line 3: the fit has no" in logged.text
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#'@cov\n##' list(1)", "#'@cov stands for given covariances"),
        ("###' @sumof\n#' 1:4", "#'@sumof stands for a sum"),
        (attribute(WEIGHTS[1:]), "has 25 by 9 values, but the table has 26 years by 9 ages"),
        (attribute(WEIGHTS.T), "has 9 by 26 values"),
        (attribute(WEIGHTS, 1985), "is for 1985 to 2010, not 1984 to 2009"),
        (attribute(WEIGHTS - 1.0), "is 0 at age 3 in 1984"),
        ("#'@weight\n##' matrix(rep(1, 234), 26)", "is not a matrix of numbers"),
        (attribute(WEIGHTS) + "\n" + attribute(WEIGHTS), "is given twice"),
    ],
    ids=range(8),
)
def test_other_attributes_are_refused_by_name(folder, text, message):
    append(folder / "cn.dat", text)
    with pytest.raises(InputError, match=f"cn.dat, line [0-9]+: the attribute .*{message}"):
        read_stock(folder)


def test_attributes_without_effect_are_named(folder):
    append(folder / "cn.dat", "#'@source\n##' \"AFWG\"")
    append(folder / "sw.dat", attribute(WEIGHTS))
    first, second = examine(folder).findings.of("warning")
    assert "#'@source is not known" in first and "sw.dat: the attribute #'@weight has no effect" in second


def test_a_plus_group_needs_equal_weights(folder):
    append(folder / "cn.dat", attribute(np.minimum(WEIGHTS, WEIGHTS[:, [6]])))
    assert_array_equal(Sam(config="defaults").inputs(read_stock(folder, plus_group=9))[2].tables[0], WEIGHTS[:, :7])
    with pytest.raises(InputError, match="differ among the ages"):
        read_stock(folder, plus_group=8)


@pytest.mark.parametrize("given", ["", "data", "data/cn.dat"])
def test_a_run_from_stockassessment_org(folder, given, logged):
    (run := folder.parent / "run7").mkdir()
    (run / "conf").mkdir()
    (folder / "model.cfg").rename(run / "conf" / "model.cfg")
    (run / "conf" / "trial.cfg").write_text("$corFlag\n0")
    folder.rename(run / "data")
    stock = read_stock(run / given)
    assert stock.name == "run7" and Sam().files(stock) == {"config": run / "conf" / "model.cfg"}
    assert Sam().inputs(stock)[0].fbar == with_fbar(stock).fbar == (4, 7) and "trial.cfg is not read" in logged.text


def test_a_fit_says_which_configuration_it_uses(folder, logged):
    (folder / "model.cfg").rename(folder / "modelConf.cfg")
    assert Sam().fit(read_stock(folder)).facts()["configuration"] == "defaults"
    assert "SAM uses its default configuration." in logged.messages and "modelConf.cfg is not read" in logged.text


def test_remarks_spare_values_and_new_keys_change_nothing(folder, logged):
    before = vars(Sam().inputs(read_stock(folder))[1])
    set_key(folder, "obsLikelihoodFlag", ' | Possible values are: "LN" "ALN"\n' + '"LN" ' * 5)
    set_key(folder, "keyVarObs", "".join(f"\n{' '.join(map(str, row))} 0" for row in before["keyVarObs"]))
    set_key(folder, "keyBiomassTreat", "\n" + "-1 " * 6)
    for key, off in {
        "seasonFirstYear": "-Inf",
        "seasonTimes": "0 1",
        "fecundityScaling": 1,
        "keyLogFmu": "-1 NA",
    }.items():
        set_key(folder, key, f"\n{off}")
    for key, value in vars(Sam().inputs(read_stock(folder))[1]).items():
        assert_array_equal(value, before[key], err_msg=key)
    assert re.findall(r"\$(\w+) has \d+ ", "\n".join(dict.fromkeys(logged.messages))) == [
        "keyVarObs",
        "keyBiomassTreat",
    ]


def test_a_break_in_recruitment_may_lie_between_years(folder):
    set_key(folder, "constRecBreaks", "\n1997.5")
    assert Sam().inputs(read_stock(folder))[1].constRecBreaks.tolist() == [1997.5]


@pytest.mark.parametrize(
    ("key", "on"),
    [("keyLogFmu", "0 -1"), ("seasonTimes", "0 0.5 1"), ("fecundityScaling", "NA"), ("recruitmentAutocorrelation", 1)],
)
def test_a_new_key_that_is_on_is_refused(folder, key, on):
    set_key(folder, key, f"\n{on}")
    with pytest.raises(InputError, match=rf"^\S+ line \d+: \${key} asks for .*, which is not supported"):
        Sam().check(read_stock(folder))


def test_gaps_in_the_biology_pass_where_the_estimators_configuration_models_them(folder):
    (folder / "nm.dat").write_text((folder / "nm.dat").read_text().replace("0.2", "NA", 1))
    (folder / "nm.dat").write_text(re.sub(r"NA\d*", "NA", (folder / "nm.dat").read_text()))
    set_key(folder, "mortalityModel", "\n1")
    keys, other = {"stock": "custom", "stock.data": str(folder)}, (folder / "model.cfg").rename(folder / "other.cfg")
    with pytest.raises(InputError, match=r"natural mortality is missing.*\$mortalityModel 1"):
        Config(keys).stock.read()
    assert Config(keys | {"estimator.config": str(other)}).stock.read().modelled == ("natural_mortality",)


def test_the_check_names_tags_and_every_unread_file(folder, fishmse, tmp_path):
    (folder / "tag.dat").write_text("ReleaseY RecaptureY r\n1990 1992 3\n")
    (folder / "cpue_cv.txt").write_text("0.2\n")
    keys = ("keyQpow", "keyVarF", "keyVarObs")
    (folder / "model.cfg").write_text("".join(f"${key}\n" + ("-1 " * 9 + "\n") * 6 for key in keys))
    assert fishmse("task=check", "stock=custom", f"stock.data={folder}", "out=checked") == 2
    error, warning, note = (
        each["message"] for each in json.loads((tmp_path / "checked/run.json").read_text())["findings"]
    )
    assert "rows for 6 fleets, but the data have 5" in error and "tagging data of tag.dat" in error
    assert "tag.dat is not read" in warning and note.endswith("not read: cpue_cv.txt, tag.dat.")


@pytest.mark.parametrize(
    ("case", "nll"), [("whb.27.1-91214_weighted", 331.4523), ("whb.27.1-91214/original", 309.5735)]
)
def test_blue_whiting_agrees_with_r(shared, case, nll):
    assert Sam().fit(read_stock(shared / "official" / case)).nll == pytest.approx(nll, abs=1e-4)


def test_the_keys_of_sam_0_12_4_are_read(shared):
    stock = read_stock(shared / "official" / "her.27.20-24")
    new, old = (Sam(config=stock.folder / name).inputs(stock)[1] for name in ("model.cfg", "model_0.12.0.cfg"))
    for key, value in vars(new).items():
        assert_array_equal(value, vars(old)[key], err_msg=key)
