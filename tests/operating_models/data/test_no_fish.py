"""A cell that describes no fish is no observation: what it holds changes no mean, draw or advice."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from operating_models.data.biology import OF_THE_CATCH, TABLE_NAMES
from operating_models.data.folder import examine
from operating_models.data.plus_group import with_plus_group
from operating_models.data.writing import write_stock, write_table
from operating_models.processes.biology import biology_pool
from operating_models.processes.interface import WEIGHTS
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World


def with_cells(stock, cells, value, tables=OF_THE_CATCH):
    """No catch in these cells, and `value` in the tables there."""
    changed = {name: np.where(cells, value, getattr(stock.biology, name)) for name in tables}
    return replace(stock, catch=np.where(cells, 0.0, stock.catch), biology=replace(stock.biology, **changed))


def block(stock, years, ages):
    return np.isin(stock.years, years)[:, None] & np.isin(stock.ages, ages)


def assert_same_biology(one, other, names=TABLE_NAMES):
    for name in names:
        assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)


@given(seed=st.integers(0, 999), share=st.floats(0.05, 0.6), closed=st.integers(0, 7))
def test_any_filler_gives_the_same_means_and_draws(haddock, seed, share, closed):
    cells = np.random.default_rng(seed).uniform(size=haddock.catch.shape) < share
    cells[len(cells) - closed :], cells[0] = True, False
    zero, blank, filler = (with_cells(haddock, cells, value) for value in (0.0, np.nan, 0.999))
    assert_same_biology(zero.biology, blank.biology)
    used = ("catch_weight", "landed_fraction", "landed_weight", "discarded_weight")
    assert_same_biology(zero.biology.mean(slice(-5, None)), filler.biology.mean(slice(-5, None)), used)
    pool = biology_pool(zero, OperatingModel())
    assert_same_biology(pool, biology_pool(filler, OperatingModel()), used)
    assert (pool.catch_weight > 0.3).all() and (pool.landed_fraction == 1.0).all()


def test_the_mean_is_that_of_the_years_with_fish(haddock):
    weights = haddock.biology.catch_weight
    stock = with_cells(haddock, block(haddock, [2006, 2007], [3]) | block(haddock, range(2005, 2010), [4]), 0.0)
    by_hand = [weights[[-5, -2, -1], 0].mean(), weights[-10:-5, 1].mean(), weights[-5:, 2].mean()]
    assert_allclose(stock.biology.mean(slice(-5, None)).catch_weight[:3], by_hand, rtol=1e-14)


def test_landings_and_discards_are_weighed_only_where_there_were_some(haddock):
    landed = np.tile(np.resize([0.0, 0.5, 1.0], 26)[:, None], 9)
    lw, dw = np.where(landed > 0, 2.0, 7.0), np.where(landed < 1, 1.0, 7.0)
    stock = replace(
        haddock, biology=replace(haddock.biology, landed_fraction=landed, landings_weight=lw, discard_weight=dw)
    )
    mean = stock.biology.mean(slice(0, 6))
    assert (mean.landings_weight[0], mean.discard_weight[0], mean.landed_fraction[0]) == (2.0, 1.0, 0.5)


def test_a_years_own_weights_stay_as_r_uses_them(haddock):
    cells = block(haddock, [1990], [11])
    assert with_cells(haddock, cells, 2.5, ["catch_weight"]).biology.catch_weight[cells] == [2.5]


@given(seed=st.integers(0, 999), catch=st.sampled_from([0.0, np.nan]), value=st.sampled_from([0.0, np.nan]))
def test_a_cell_without_fish_takes_the_nearest_weights_but_is_no_observation(haddock, seed, catch, value):
    generator = np.random.default_rng(seed)
    cells, weights = generator.uniform(size=haddock.catch.shape) < 0.4, generator.uniform(1, 2, haddock.catch.shape)
    tables = dict.fromkeys(("catch_weight", "landings_weight"), np.where(cells, value, weights))
    stock = replace(haddock, catch=np.where(cells, catch, haddock.catch), biology=replace(haddock.biology, **tables))
    for year, age in np.argwhere(cells):
        weights[year, age] = weights[min(np.flatnonzero(~cells[:, age]), key=lambda row: abs(row - year)), age]
    for biology in (stock.biology, replace(stock, fbar=(4, 6)).biology):
        assert_array_equal(biology.catch_weight, weights)
        assert_array_equal(biology.landed_weight, weights)
        assert_array_equal(np.isnan(biology.observed().catch_weight), cells)


@pytest.mark.parametrize("model", [mse.Sam(config="defaults", closures=True), mse.Scaa()], ids=["sam", "scaa"])
def test_a_models_fish_are_never_weightless(haddock, model, tmp_path):
    """An index of fishable biomass, over a closed year and years without the youngest age."""
    whole = haddock.biology.catch_weight
    weights = np.tile(whole[10], (len(whole), 1))
    index = (np.nan_to_num(haddock.catch) * weights).sum(axis=1, keepdims=True)
    fishable = replace(haddock.surveys[0], name="fishable", first_year=haddock.first_year, first_age=None, index=index)
    stock = replace(
        haddock, biology=replace(haddock.biology, catch_weight=weights), surveys=(*haddock.surveys, fishable)
    )
    if isinstance(model, mse.Sam):
        (path := tmp_path / "model.cfg").write_text(f"$keyBiomassTreat\n{'-1 ' * len(stock.surveys)}2\n")
        model = replace(model, config=path)
    else:
        model = replace(model, biomass_index="fishable_biomass")
    cells = block(stock, [1995], stock.ages) | block(stock, range(2000, 2010), [3])
    kept, blank = (model.fit(with_cells(stock, cells, np.nan, tables)) for tables in ((), ["catch_weight"]))
    assert kept.converged and blank.nll == kept.nll
    assert blank.summary().equals(kept.summary()) and blank.fitted().equals(kept.fitted())


def test_a_year_without_stock_weights_takes_the_nearest(haddock):
    stock = with_cells(haddock, block(haddock, [2008, 2009], haddock.ages), 0.0, ["stock_weight", "maturity"])
    for name in ("stock_weight", "maturity"):
        assert_array_equal(getattr(stock.biology, name)[-2:], getattr(haddock.biology, name)[[-3, -3]])


def test_a_plus_group_is_not_lightened_by_weightless_ages(haddock):
    stock = with_cells(haddock, block(haddock, [2000], [9, 10, 11]), 0.0)
    weights = np.where(block(haddock, [2000], [10, 11]), 0.0, haddock.biology.stock_weight)
    gathered = with_plus_group(replace(stock, biology=replace(stock.biology, stock_weight=weights)), 9)
    assert gathered.biology.stock_weight[16, -1] == pytest.approx(weights[16, 6])


def test_files_with_0_or_na_give_the_same_stock(haddock, tmp_path):
    cells, read = block(haddock, [2003, 2004], [10, 11]) | block(haddock, [1995], haddock.ages), []
    zero = with_cells(haddock, cells, 0.0, [*OF_THE_CATCH, "stock_weight", "maturity"])
    for value in (0.0, np.nan):
        write_stock(zero, folder := tmp_path / str(value))
        for name in ("cw", "lw", "dw", "lf", "sw", "mo"):
            write_table(folder / f"{name}.dat", name, 0, 1984, [3, 11], np.where(cells, value, zero.tables()[name]))
        reading = examine(folder)
        assert not reading.findings.of("error") and "nearest year's weights" in " ".join(reading.findings.of("warning"))
        read.append(reading.stock.biology)
    assert_same_biology(*read)
    assert_same_biology(read[0], zero.biology)


def test_the_advice_after_years_without_young_fish(haddock):
    """The figure is that of the same data with NA in those cells, before a weight of 0 counted as missing."""
    fit = mse.fit(with_cells(haddock, block(haddock, [2006, 2007, 2008], [3, 4]), 0.0))
    assert np.isfinite(fit.summary().catch).all()
    options = mse.forecast(fit, tac=250_000, f=[0.3])
    assert options.set_index("option").catch["F = 0.3"] == pytest.approx(297_503, abs=1)


def test_an_age_that_is_never_caught_or_weighed_still_runs(haddock):
    stock = with_cells(haddock, block(haddock, haddock.years, [3]), np.nan, [*OF_THE_CATCH, "stock_weight", "maturity"])
    fit = mse.fit(stock, mse.Xsa())
    assert np.isfinite(fit.summary()[["ssb", "tsb", "catch"]]).all(axis=None)
    assert np.isfinite(mse.forecast(fit, f=[0.3]).catch).all()
    assert biology_pool(stock, OperatingModel()).stock_weight[:, 0].max() == 0.0


@pytest.mark.parametrize("om", [{}, {"biology_memory": False}, {"growth": "cohort"}, {"growth": "increment"}])
def test_no_future_fish_are_weightless(haddock, haddock_sam, om):
    streams = Streams(1, range(16))
    history = haddock_sam.history(streams)
    noise = np.random.default_rng(1).lognormal(0.0, 0.1, haddock.catch.shape)
    varied = replace(haddock.biology, **{name: getattr(haddock.biology, name) * noise for name in WEIGHTS})
    stock = with_cells(replace(haddock, biology=varied), block(haddock, [2004, 2009], [11]), 0.0, ["stock_weight"])
    cells = block(stock, [2005, 2006, 2009], stock.ages) | block(stock, [2007, 2008], [3, 4])
    futures = [
        World(with_cells(stock, cells, value), history, OperatingModel(**om), streams, 8).biology
        for value in (0.0, 0.999)
    ]
    zero, filler = (each.rows(slice(26, None)) for each in futures)
    assert_same_biology(zero, filler, ("catch_weight", "landed_weight", "discarded_weight"))
    assert zero.catch_weight.min() > 0.1 and zero.stock_weight[..., -1].min() > 1.5
