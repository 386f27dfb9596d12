"""Every reference case of SAM's further options, beside R."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.validation import sam, sam_more
from mse.assessment.sam.gears import formula
from mse.assessment.sam.recruitment import RECRUITMENT_MODELS, RecruitmentModel
from mse.numerics import laplace
from mse.numerics.graph import Graph

NONE = np.zeros(0)


@pytest.mark.parametrize("case", list(sam_more.cases()) or [None], ids=lambda case: case and case.name)
def test_a_cold_fit_matches_r(shared, case):
    if case.unbuilt:
        pytest.skip(f"case.json has {', '.join(case.unbuilt)}, which benchmarks/validation/sam_more.py does not read")
    fit = case.fit()
    nll, series, ends = case.gaps(fit)
    assert fit.converged and abs(nll) < 1e-4 and series < 1e-5 and ends < 1e-3
    assert fit.facts()["n_parameters"] == json.loads((case.folder / "fit.json").read_text())["n_parameters"]
    if fit.stock.fleets:
        assert case.gap_by_fleet(fit) < 1e-5


def test_fixed_and_tied_parameters_are_reported_as_in_r(shared):
    case = sam_more.Case(sam_more.REFERENCE / "cod_mapped")
    ours, theirs = case.fit(hints=True).parameters(), pd.read_csv(case.folder / "parameters.csv")
    assert ours.name.tolist() == theirs.name.tolist()
    np.testing.assert_allclose(ours[["estimate", "sd"]], theirs[["value", "sd"]], atol=1e-4)


def test_every_curve_matches_r(shared):
    table = pd.read_csv(sam_more.REFERENCE / "recruitment.csv", dtype=str).fillna("")
    built = table[table.code.astype(int).isin(RECRUITMENT_MODELS)]
    assert built.code.nunique() >= 24
    for (code, values, knots), rows in built.groupby(["code", "rec_pars", "knots"]):
        model, graph = RecruitmentModel(int(code), np.array(knots.split(), float)), Graph()
        p, ssb = graph.parameters(model.size), graph.lift(np.log(rows.ssb.to_numpy(float)))
        program = formula(model.log_recruits(p, lambda ssb=ssb: ssb, ssb, np.arange(len(rows))))
        ours = laplace.evaluate(program, NONE, np.array(values.split(), float), NONE).fetched[0]
        np.testing.assert_allclose(ours, rows.log_recruits.to_numpy(float), atol=1e-7, err_msg=code)


def test_western_baltic_herring_from_its_working_groups_files(shared, tmp_path):
    """Their script fixes the hockey stick, and weights the trawl survey by its CVs, but for the last year."""
    case = shared / "official" / "her.27.20-24"
    stock, expected = mse.read(case / "original" / "data"), sam.Case("", case, mse.Sam(), case / "expected")
    fixed = {"config": case / "model.cfg", "start": {"rec_pars": (17.7825, 12.65671)}, "map": {"rec_pars": (None,) * 2}}
    cvs = mse.Sam(**fixed, cvs={5: case / "original" / "data" / "WBSSher-trawlQ1CV.dat"}, cv_form="relative")
    theirs = mse.Sam(**fixed, weights=case / "weights.csv")
    ours, wanted = (model.inputs(stock)[2].tables[4] for model in (cvs, theirs))
    np.testing.assert_allclose(ours[:-1], wanted[:-1], rtol=1e-10)
    fit = theirs.fit(stock)
    nll, series, _ = expected.gaps(fit)
    assert fit.converged and abs(nll) < 1e-5 and series < 1e-5


def test_refits_keep_to_the_years_that_their_surveys_have(shared, tmp_path):
    """The likelihoods are those of R's retro and leaveout, under a Beverton-Holt curve."""
    stock, _ = sam_more.Case(sam_more.REFERENCE / "cod_early_survey").inputs(tmp_path)
    (stock.folder / "model.cfg").write_text("$stockRecruitmentModelCode\n2\n")
    fit = mse.Sam().fit(stock)
    peels, others = mse.retrospective(fit, 2), mse.leave_one_out(fit)
    np.testing.assert_allclose(
        [*peels.runs.nll, *others.runs.nll], [137.49731, 136.80915, 99.2046, 127.66551], atol=1e-4
    )
    assert others.series.groupby("run").year.min().tolist() == [1988, 1983]
