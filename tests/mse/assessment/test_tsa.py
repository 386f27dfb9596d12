from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.known_stocks import FLAT_AGE, time_series
from benchmarks.validation import scaa_tsa as published
from mse.assessment.tsa import Tsa
from mse.assessment.tsa.model import SHAPE_SD
from mse.assessment.tsa.shapes import age_shapes
from operating_models.errors import InputError

USUAL = Tsa(flat_age=FLAT_AGE)


def test_the_shapes_are_gudmundssons():
    """As printed in working document 4 of ICES CM 2011/ACOM:38."""
    fishery = [[1, -0.111, -0.111, -0.111, -0.111, -0.111], [0.78, 0.42, 0.14, -0.06, -0.18, -0.22]]
    fishery.append([0.368, -0.277, -0.416, -0.258, -0.010, 0.118])
    np.testing.assert_allclose(age_shapes(10, 5)[1:, :6], fishery, atol=6e-4)
    np.testing.assert_allclose(age_shapes(8, 4)[3, :5], [0.421, -0.516, -0.502, -0.089, 0.171], atol=6e-4)


@given(st.integers(1, 30), st.data())
def test_the_shapes_are_independent_bounded_and_flat(ages, data):
    flat = data.draw(st.integers(0, ages - 1))
    shapes = age_shapes(ages, flat)
    assert np.linalg.matrix_rank(shapes) == len(shapes) == min(flat + 1, 4)
    assert np.abs(shapes).max() <= 1.0
    assert np.ptp(shapes[:, flat:], axis=1).max() == 0.0


@pytest.mark.parametrize("trend", [0.0, 0.03])
def test_recovers_the_truth_without_noise(trend):
    known = time_series(1, noise=False, q_trend=trend)
    known.stock.catch[7, 3] = known.stock.surveys[0].index[12] = np.nan
    fit = replace(USUAL, q_trend=bool(trend)).fit(known.stock)
    assert fit.converged
    np.testing.assert_allclose(fit.summary().ssb, fit.quantities(known.n, known.f)["ssb"], rtol=0.01)
    np.testing.assert_allclose(fit.n, known.n, rtol=0.02)
    np.testing.assert_allclose(fit.fitted().fitted, fit.fitted().observed, rtol=0.01)
    assert fit.system.value("q_trend", 1).sum() == pytest.approx(trend, abs=1e-3)


def test_is_about_unbiased_and_finds_the_variances():
    errors, found, residuals = [], [], []
    for seed in range(16):
        known = time_series(seed, noise=True)
        fit = USUAL.fit(known.stock)
        ours, truth, noise = fit.summary(), fit.quantities(known.n, known.f), fit.noise().groupby("source").sd.mean()
        assert fit.converged
        errors.append([np.log(ours[name] / truth[name]).mean() for name in ("ssb", "fbar", "recruits")])
        found.append(
            [noise["catch"], noise["trawl"], fit.system.sd("sd_recruits")[0], fit.system.sd("sd_permanent")[0]]
        )
        residuals += list(fit.residuals().query("year > 1992").residual)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03
    np.testing.assert_allclose(np.mean(found, axis=0), [0.15, 0.3, 0.6, 0.12], rtol=0.2)
    assert (np.mean(residuals), np.std(residuals)) == pytest.approx((0.0, 1.0), abs=0.05)


@pytest.mark.parametrize(
    "changes", [{}, {"permanent": (1,), "transitory": (), "plus_group": False, "survival_sd": None, "q_trend": True}]
)
def test_the_smoother_is_the_fixed_point_of_the_kalman_filter(changes):
    stock = time_series(2, noise=True).stock
    stock.catch[7, 3] = stock.surveys[0].index[12, 2:4] = np.nan
    fit = replace(USUAL, **changes).fit(stock)
    filtered = fit.filtered(follow=True)
    np.testing.assert_allclose(filtered.n[-1], fit.n[-1], rtol=1e-7)
    np.testing.assert_allclose(filtered.f[-1], fit.f[-1], rtol=1e-7)


def test_the_plain_filter_agrees_where_the_model_is_nearly_linear():
    """With little noise, both the likelihood and the last state must be those of one pass of the filter."""
    fit = replace(USUAL, permanent=(1, 3), transitory=()).fit(time_series(3, noise=True, process=0.2, error=0.1).stock)
    shapes = np.array([name in ("error_shape", "correlation") for name, _ in fit.formulation.names])
    prior, plain = np.sum(fit.optimum.parameters[shapes] ** 2) / (2 * SHAPE_SD**2), fit.filtered()
    assert plain.nll + prior == pytest.approx(fit.nll, abs=0.2)
    np.testing.assert_allclose(plain.n[-1], fit.n[-1], rtol=2e-3)
    assert np.abs(np.log(plain.n[5] / fit.n[5])).max() > 5e-3  # in earlier years the smoother knows more


def test_warns_of_a_total_catch_that_it_cannot_fit():
    stock = time_series(4, noise=True).stock
    assert all(check.status == "ok" for check in USUAL.fit(stock).checks())
    stock.catch[12] *= 20.0  # more fish than the surveys and the later catches leave room for
    check = next(check for check in USUAL.fit(stock).checks() if check.name == "Total catch")
    assert check.status == "warning"
    assert "2003" in check.finding


def test_refusals():
    stock = time_series(0, noise=False).stock
    with pytest.raises(InputError, match="shapes from 1 to 4"):
        Tsa(permanent=(1, 5))
    with pytest.raises(InputError, match="from 0.005"):
        Tsa(survival_sd=0.0)
    with pytest.raises(InputError, match="catches in 7 years"):
        Tsa().check(stock.peeled(18))
    stock.catch[:, 0] = 0.0
    with pytest.raises(InputError, match="no catch in any year at age 1"):
        Tsa().check(stock)


def test_follows_the_published_herring_run(shared):
    fit, theirs = published.GUDMUNDSSON.fit(published.herring_to_2008(10, 7, 1.0)), published.tsa_table("parameters")
    ours = [fit.system.sd("sd_recruits")[0], fit.system.sd("sd_f")[0], fit.system.sd("sd_permanent")[0]]
    rows = theirs.loc[["sigma_r", "theta_f1", "sigma_psi1"]]
    assert (np.abs(ours - rows.estimate) < rows.sd).all()
    assert fit.summary().tsb.iloc[-1] == pytest.approx(612e3, abs=2 * 90e3)
