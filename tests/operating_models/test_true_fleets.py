"""A truth with fleets, against Baranov's equation by hand and against the same truth without them."""

from dataclasses import replace

import numpy as np
import pytest
from toy_fleets import FittedApart, Split, halves, young_and_old

import hcr
import mse
from mse.assessment.estimator import Context
from mse.simulation.loop import Simulation
from operating_models.errors import InputError
from operating_models.fleets import Quotas
from operating_models.observation.observer import Observer
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

NAN, TAC = np.nan, np.full(4, 2e5)


@pytest.fixture(scope="module")
def fit(haddock):
    return mse.Xsa(qage=7, fse=1.0).fit(haddock)


def world_of(truth, **om):
    streams = Streams(3, range(1, 5))
    return World(truth.stock, truth.history(streams), OperatingModel(**om), streams, 4)


def run(truth, estimator, plan, replicates=range(1, 5), **om):
    assessor = estimator.prepare(Context(stock=truth.stock))
    simulation = Simulation(truth=truth, om=OperatingModel(**om), assessor=assessor, plan=plan, years=4, seed=2)
    return simulation.run(replicates)


def quotas(**given):
    return Quotas(**{name: np.tile(values, (4, 1)) for name, values in given.items()})


def crowded(state, usual):
    return usual * (state.last_biomass / 1e6)[:, None] ** -0.2


@pytest.mark.parametrize(
    ("estimator", "control", "om"),
    [
        (mse.Xsa(qage=7, fse=1.0), {}, {"catch_sd": 0.2, "unreported_discards": (0.3,)}),
        (mse.Shortcut(), {"control": "effort"}, {"processes": {"weights": crowded}, "shared_selectivity": True}),
        (mse.Perfect(), {"tac_of": "landings"}, {"max_f": 0.3, "resample": False, "unreported_catch": 0.2}),
    ],
)
def test_two_halves_change_no_total(fit, estimator, control, om):
    plan = hcr.Plan(hcr.ConstantF(f_target=0.3), control=hcr.Control(**control))
    whole, split = (
        run(truth, estimator, plan, implementation_sd=0.2, **om) for truth in (fit, Split(fit, halves(fit.stock)))
    )
    for name, values in whole.items():
        np.testing.assert_allclose(split[name], values, rtol=1e-9, atol=1e-9, err_msg=name)
    for name in ("catch", "fbar", "tac"):
        np.testing.assert_allclose(split[f"{name}/one"], whole[name] / 2, rtol=1e-9)


@pytest.mark.parametrize("cap", [2.0, 0.1])
def test_halves_with_half_the_quota_each_meet_the_error_and_the_cap_of_the_whole(fit, cap):
    whole, split = (world_of(truth, implementation_sd=0.3, max_f=cap) for truth in (fit, Split(fit, halves(fit.stock))))
    capped = whole.fish(TAC)
    assert capped.any() == (cap < 1)
    assert (split.fish(TAC, quotas=quotas(catch=[1e5, 1e5])) == capped).all()
    np.testing.assert_allclose(split.f, whole.f, rtol=1e-10)


@pytest.mark.parametrize("survival", [0.0, 0.6, 1.0])
def test_each_fleet_takes_its_quota_by_a_hand_calculation(fit, survival):
    om = {"fleet_implementation_bias": {"line": 1.1}, "discard_survival": {"trawl": survival}}
    stock = young_and_old(fit.stock)
    world = world_of(Split(fit, stock), resample=False, selectivity_years=1, biology_years=1, **om)
    world.fish(TAC, quotas=quotas(catch=[1e4, 1e5]))  # fishing again leaves no trace of this
    assert not world.fish(TAC, quotas=quotas(catch=[1.5e5, 5e4])).any()
    row, found = world.row, world.fleet_record(world.row)

    last = stock.split(world.history.f)[:, :, row - 1]
    dead = last * (found["fbar"] / last[..., 1:5].mean(axis=-1))[..., None]
    np.testing.assert_allclose(dead.sum(axis=1), world.f[:, row])
    z = dead.sum(axis=1) + stock.biology.natural_mortality[-1]
    caught = dead * (world.n[:, row] * (1 - np.exp(-z)) / z)[:, None] / np.array([[1 - 0.3 * survival], [1]])
    tonnes = (caught * np.array([[0.8], [1.3]]) * fit.stock.biology.catch_weight[-1]).sum(axis=-1)
    for catches in (tonnes, found["catch"]):
        np.testing.assert_allclose(catches, np.tile([1.5e5, 5.5e4], (4, 1)))
    np.testing.assert_allclose(found["landings"], tonnes * [0.7, 1.0])
    for name in ("catch", "landings", "discards", "fbar"):
        np.testing.assert_allclose(found[name].sum(axis=1), world.record(row)[name])


def test_the_discards_of_a_single_fleet_may_survive(fit):
    landed = np.tile(np.r_[0.0, 0.5, np.ones(7)], (26, 1))
    stock = replace(fit.stock, biology=replace(fit.stock.biology, landed_fraction=landed))
    dead, alive = (world_of(Split(fit, stock), discard_survival=share) for share in (0.0, 1.0))
    for world in (dead, alive):
        world.fish(TAC, np.full(4, 0.3))
    np.testing.assert_allclose(alive.f[:, alive.row], dead.f[:, dead.row] * landed[0], atol=1e-11)
    alive.fish(TAC)
    np.testing.assert_allclose(alive.record(alive.row)["catch"], TAC)
    assert (alive.caught(alive.row)[:, 0] > 1).all()
    assert not alive.fleet_record(alive.row)


def test_a_fleet_is_held_to_an_f_or_to_its_last_effort(fit):
    world = world_of(Split(fit, young_and_old(fit.stock)))
    last = world.stock.split(world.history.f)[:, 1, world.row - 1, 1:5].mean(axis=-1)
    world.fish(TAC, quotas=quotas(f=[0.2, NAN], effort=[NAN, 0.5]))
    np.testing.assert_allclose(world.fleet_record(world.row)["fbar"], np.c_[np.full(4, 0.2), 0.5 * last])


def test_the_fleets_errors_have_their_own_size_and_the_given_correlation(fit):
    truth, streams = Split(fit, halves(fit.stock)), Streams(1, range(1, 801))
    om = OperatingModel(
        implementation_sd=0.1, fleet_implementation_sd={"two": 0.3}, fleet_implementation_correlation=0.5
    )
    world = World(truth.stock, truth.history(streams, uncertain=False), om, streams, 1)
    world.fish(np.full(800, 1e5))
    found = world.fleet_record(world.row)
    errors = np.log(found["catch"] / found["tac"])
    np.testing.assert_allclose(errors.std(axis=0), [0.1, 0.3], rtol=0.08)
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("kind", [Split, FittedApart])
@pytest.mark.parametrize("noisy", [False, True])
def test_the_reports_of_the_fleets_add_up_in_numbers_and_in_tonnes(fit, kind, noisy):
    world = world_of(kind(fit, young_and_old(fit.stock)), catch_sd=0.3 * noisy, discard_survival=0.5)
    observer = Observer(world)
    for catch in ([1e5, 2e4], [0.0, 9e4], [5e4, 5e4]):
        world.fish(TAC, quotas=quotas(catch=catch))
        seen = observer.observe()
        world.step()
    numbers = np.stack([fleet.catch[:, 26:] for fleet in seen.fleets], axis=2)
    tonnes = np.stack([(fleet.catch * fleet.catch_weight)[:, 26:].sum(axis=-1) for fleet in seen.fleets], axis=2)
    np.testing.assert_allclose(numbers.sum(axis=2), seen.catch[:, 26:])
    np.testing.assert_allclose(tonnes.sum(axis=2), (seen.catch * seen.biology.catch_weight)[:, 26:].sum(axis=-1))
    assert np.allclose(tonnes, [[1e5, 2e4], [0.0, 9e4]]) != noisy
    assert not numbers[:, 1, 0].any()
    np.testing.assert_allclose(seen.biology.landed_fraction[:, 27], 1.0)


def test_a_replicate_is_the_same_in_any_chunk(fit):
    truth, plan = FittedApart(fit, young_and_old(fit.stock)), hcr.Plan(hcr.ConstantF(f_target=0.3))
    om = {"implementation_sd": 0.2, "fleet_implementation_correlation": 0.0, "catch_sd": 0.1}
    among, alone = (run(truth, mse.Xsa(qage=7, fse=1.0), plan, each, **om) for each in (range(1, 5), range(3, 4)))
    for name, values in alone.items():
        np.testing.assert_array_equal(among[name][2:3], values, err_msg=name)


def test_a_run_is_lived_through_again_from_its_multipliers(fit):
    truth = Split(fit, young_and_old(fit.stock))
    first, again = (world_of(truth, processes={"weights": crowded}) for _ in range(2))
    for _ in range(3):
        first.fish(TAC, quotas=quotas(catch=[2e5, 1e3]))
        first.step()
    rows = slice(first.first_row, first.row)
    again.replay(first.record(rows)["fbar"], first.fleets.multipliers[:, rows])
    np.testing.assert_allclose(again.ssb[:, rows], first.ssb[:, rows])


def test_a_key_for_a_fleet_that_is_not_there_is_refused(fit):
    with pytest.raises(InputError, match=r"om.discard_survival names trawls.*trawl"):
        world_of(Split(fit, young_and_old(fit.stock)), discard_survival={"trawls": 0.5})
    with pytest.raises(InputError, match=r"stock.fleets"):
        world_of(fit, fleet_implementation_sd={"A": 0.1})


def test_halving_one_of_two_unlike_fleets_changes_no_total(fit):
    stock = young_and_old(fit.stock)
    trawl, line = stock.fleets
    more = stock.with_fleets([*(replace(trawl, name=name, catch=trawl.catch / 2) for name in ("a", "b")), line])
    om = {"implementation_sd": 0.2, "fleet_implementation_sd": {"line": 0.4}, "discard_survival": 0.3, "catch_sd": 0.2}
    two, three = (
        run(Split(fit, each), mse.Xsa(qage=7, fse=1.0), hcr.Plan(hcr.ConstantF(f_target=0.3)), **om)
        for each in (stock, more)
    )
    for name in ("ssb", "catch", "discards", "tac", "ssb_estimate", "catch/line"):
        np.testing.assert_allclose(three[name], two[name], rtol=1e-9, err_msg=name)


def test_a_data_limited_rule_sees_the_tonnes_of_all_fleets(fit):
    world = world_of(Split(fit, young_and_old(fit.stock)), observation_error=False)
    observe = mse.Empirical().prepare(Context(stock=world.stock)).observer(world)
    for _ in range(2):
        world.fish(TAC, quotas=quotas(catch=[1e4, 9e4]))
        seen = observe()
        world.step()
    np.testing.assert_allclose(seen.catch[:, -1], 1e5)
