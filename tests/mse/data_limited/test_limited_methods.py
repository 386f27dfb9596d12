"""The data-limited assessments, on data whose answers are known."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation.data_limited import COMPARISONS
from mse.data_limited import mortality
from mse.data_limited.lbi import Lbi, LbiFit
from mse.data_limited.lbspr import Lbspr, LbsprFit
from mse.data_limited.lengths import Lengths
from mse.data_limited.series import Series, SeriesTable
from mse.data_limited.spict import Spict, production
from mse.data_limited.spict.fit import SpictFit
from mse.data_limited.spr_model import SprModel
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory

LIFE = LifeHistory(l_inf=100, k=0.2, m=0.3, l_mat=50)
LIFE_KEYS = [f"life_history.{key}={getattr(LIFE, key)}" for key in ("l_inf", "k", "m", "l_mat")]


@pytest.mark.parametrize("method", COMPARISONS)
def test_agrees_with_r(shared, method):
    gaps = list(COMPARISONS[method]())
    assert gaps
    assert [gap for gap in gaps if not gap.size <= gap.tolerance] == []


def steady(z, width=1.0, lc=40.0):
    """Numbers at length at equilibrium under knife-edged selection."""
    edges = np.arange(0.0, 100.0 + width / 2, width)
    alive = ((100.0 - np.maximum(edges, lc)) / (100.0 - lc)) ** (z / 0.2)
    return Lengths(years=np.array([2000]), mids=edges[1:] - width / 2, numbers=-np.diff(alive)[None] * 1e4)


def test_mean_length_equals_its_reference_when_f_equals_m():
    ratios = [LbiFit(steady(z, 0.1), LIFE, Lbi()).summary().lmean_lfem[0] for z in (0.5, 0.6, 0.7)]
    assert ratios[0] > 1.01 > 0.99 > ratios[2]
    assert ratios[1] == pytest.approx(1.0, abs=1e-3)


def mean_lengths(mean):
    years = np.arange(2000.0, 2000 + len(mean))
    return mortality.MeanLengths(years=years, mean=mean, weight=np.ones(len(mean)), lc=40.0, l_inf=100.0, k=0.2)


def test_changes_of_z_are_found_from_fish_followed_one_by_one():
    step = 0.01
    ages, years = np.arange(step / 2, 80, step), np.arange(2000, 2025)
    when = years[:, None] - ages
    alive = np.exp(-np.cumsum(np.select([when < 2006.5, when < 2015.25], [0.3, 0.8], 0.45), axis=1) * step)
    data = mean_lengths(alive @ (100 - 60 * np.exp(-0.2 * ages)) / alive.sum(axis=1))
    assert mortality.fit_changes(data, 2, False).values == pytest.approx([0.3, 0.8, 0.45, 2006.5, 2015.25], abs=0.01)


def test_effort_and_steps_agree_where_both_apply():
    effort = np.where(np.arange(20) < 8, 1.0, 3.0)
    mean = mortality.after_changes(mean_lengths(effort), np.array([0.4, 0.8]), np.array([2008.0]), True)
    fit = mortality.fit_effort(mean_lengths(mean), effort, 1.0, None, 80, 1, 0)
    assert fit.values == pytest.approx([0.2, 0.2], rel=1e-5)


@pytest.mark.parametrize("convention", ["lbspr", "midpoint"])
def test_lbspr_with_mortality_that_falls_with_length(convention):
    edges, found = np.arange(0.0, 131.0, 2.0), []
    counts = 1e5 * SprModel(LIFE, edges, convention == "lbspr").composition(40, 50, 1.2, fitting=True)
    sample = Lengths(years=np.array([2000]), mids=edges[1:] - 1, numbers=counts[None])
    for power in (0.0, 0.5):
        fit = LbsprFit(sample, LifeHistory(**vars(LIFE) | {"m_power": power}), Lbspr(convention=convention))
        assert fit.converged
        assert fit.objective[0] == pytest.approx(fit.structure.objective(fit.u[0], counts), rel=1e-9, abs=1e-7)
        found.append(fit.estimates[0])
    assert found[0][:3] == pytest.approx([40, 50, 1.2], rel=1e-3)
    assert found[1][2] < 0.9 * found[0][2]


def test_stochastic_reference_points_of_west_greenland_cod():
    """The figures are those of the ICES guidelines of 2018."""
    logs = dict(zip(("m", "K", "n", "sigma_b"), np.log([33708.24, 208702.3, 2.135919, 0.408034]), strict=True))
    points = np.exp(list(production.reference_points(logs, True).values()))
    assert points == pytest.approx([86655.04, 0.2694061, 22417.16], rel=1e-5)
    assert production.long_run_biomass(logs, 0.2244674, True) == pytest.approx(55490.05, rel=1e-5)


def schaefer(quarterly_from=2010):
    """K = 1000 and r = 0.6, fished down and let back up. 1995 has no catch."""
    generator, b, rows = np.random.default_rng(3), 900.0, []
    for step in range(32 * 16):
        f = 0.05 + 0.45 * np.sin(np.pi * step / 560) ** 2
        rows.append((1985 + step / 16, b, f * b / 16))
        b *= np.exp((0.6 * (1 - b / 1000) - f) / 16 + 0.03 * generator.normal() / 4)
    time, biomass, caught = np.array(rows).T
    starts = np.flatnonzero(time % np.where(time < quarterly_from, 1.0, 0.25) == 0)
    catch = np.add.reduceat(caught, starts) * np.exp(0.03 * generator.normal(size=len(starts)))
    table = [(t, "catch", c) for t, c in zip(time[starts], catch, strict=True) if t != 1995]
    table += [(t, "index", 0.01 * b * np.exp(0.05 * generator.normal())) for t, b in np.array(rows)[8::16, :2]]
    return pd.DataFrame(table, columns=["time", "series", "value"])


def assess(fishmse, tmp_path, *keys):
    status = fishmse("task=assess", "stock=custom", f"stock.data={tmp_path}", "out=out", *keys)
    return status, json.loads((tmp_path / "out" / "run.json").read_text())


def test_spict_with_a_gap_and_quarterly_catches(fishmse, tmp_path, capsys):
    schaefer().to_csv(tmp_path / "series.csv", index=False)
    status, run = assess(fishmse, tmp_path, "estimator=spict", "estimator.fixed.n=2", "task.diagnostics=false")
    assert (status, run["converged"]) == (0, True)
    assert "0.25 years from 2010. There is none from 1995" in capsys.readouterr().out
    estimates = pd.read_csv("out/parameters.csv").set_index("name").estimate
    assert estimates[["m", "K", "q", "n"]].tolist() == pytest.approx([150, 1000, 0.01, 2], rel=0.12)
    rows = pd.read_csv("out/residuals.csv").query("series == 'catch'")
    assert np.abs(np.log(rows.fitted / rows.observed)).max() < 0.1
    options = pd.read_csv("out/advice.csv").set_index("option").catch
    assert options["no fishing"] == 0 < options["the rule"] < options["Fmsy"]


def test_a_peel_without_reference_points_is_named_and_left_out(fishmse, tmp_path, monkeypatch):
    schaefer(3000).query("time >= 1996").to_csv(tmp_path / "series.csv", index=False)
    points = SpictFit.points

    def spoiled(fit, logs):
        return {
            name: value * (np.nan if fit.seen.next_year == 2014 else 1) for name, value in points(fit, logs).items()
        }

    monkeypatch.setattr(SpictFit, "points", spoiled)
    status, run = assess(fishmse, tmp_path, "estimator=spict", "estimator.fixed.n=2", "task.restarts=0")
    assert (status, run["peels_used"], list(run["failed_peels"])) == (0, 4, ["3"])
    assert set(pd.read_csv("out/retrospective.csv").peel) == {0, 1, 2, 4, 5}
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Peel 3 failed" in page
    assert "rests on 4 of 5 peels" in page


def test_a_fit_that_fails_exits_3_and_gives_no_advice(fishmse, tmp_path):
    schaefer(3000).query("time >= 2005").to_csv(tmp_path / "series.csv", index=False)
    keys = "estimator.fixed={n:2,sigma_b:1.0,m:100,K:2000}"  # noise that no such stock survives
    status, run = assess(fishmse, tmp_path, "estimator=spict", keys)
    assert (status, run["converged"]) == (3, False)
    assert not (tmp_path / "out" / "advice.csv").exists()


def test_a_prior_that_fits_no_parameter_is_refused():
    time = np.arange(10.0)
    table = SeriesTable({"catch": Series.of(time, time + 1, 1.0), "index": Series.of(time, 20 - time)})
    with pytest.raises(InputError, match="sigma_e has no use here"):
        SpictFit(table, Spict(priors={"sigma_e": (0.2, 1.0)}))


@pytest.mark.parametrize("estimator", ["lbi", "mean_length", "lbspr"])
def test_length_methods_tell_an_overfished_stock(fishmse, tmp_path, estimator):
    edges = np.arange(0.0, 131.0, 1.0)
    shares = SprModel(LIFE, edges).composition(35, 42, 3.0)
    counts = np.random.default_rng(1).multinomial(5000, shares, size=4)
    pd.DataFrame(counts.T, edges[1:] - 0.5, range(2001, 2005)).to_csv(tmp_path / "lengths.csv", index_label="length")
    status, run = assess(fishmse, tmp_path, f"estimator={estimator}", *LIFE_KEYS)
    assert (status, run["converged"]) == (0, True)
    assert run["status"][0]["finding"].startswith("Above the Fmsy proxy")
    assert len(pd.read_csv("out/summary.csv")) == 4
