"""The search for the best rule, on surfaces whose optimum is known and in the command."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from isolation import facts
from thrift import thrifty  # noqa: F401

from mse.command import grid
from mse.report import write_report
from mse.simulation.intervals import wilson
from mse.simulation.paired import Sampled
from mse.studies.search import Score, Search
from operating_models.errors import InputError

SHAPE, LIMITS = (41, 11), {"risk3": 0.05}
SMALL = ["task=tune", "estimator=shortcut", "years=6", "iterations=80", "backend=serial", "out=t"]


class Surface:
    """Catch peaks at `peak` and falls with the trigger. Risk rises with F and falls with the trigger."""

    def __init__(self, seed=0, peak=0.5, safe_f=0.25, fresh_penalty=1.0):
        self.peak, self.safe_f, self.fresh_penalty, self.spent = peak, safe_f, fresh_penalty, {}
        random = np.random.default_rng(seed)
        self.luck, self.noise = random.random((2, 1000)), np.exp(0.4 * random.normal(size=(2, 1000, 1)))

    def catch(self, point):
        f = (point[0] + 1) / 41
        return f * np.exp(-f / self.peak) * (1.0 - 0.003 * point[1] ** 2)

    def risk(self, point):
        return min(0.05 * ((point[0] + 1) / 41 / (self.safe_f + 0.02 * point[1])) ** 3, 1.0)

    def __call__(self, points, count, fresh):
        self.spent.update({(point, fresh): count for point in points})
        return [self.score(point, count, int(fresh)) for point in points]

    def score(self, point, count, fresh):
        risk = np.mean(self.luck[fresh, :count] < self.risk(point) * self.fresh_penalty**fresh)
        limited = {"risk3": wilson(risk, count), "fbar": (point[0],) * 3}
        return Score(Sampled.median(self.catch(point) * self.noise[fresh, :count]), point[1] - point[0], limited)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("peak", "safe_f"), [(0.5, 0.25), (0.2, 0.6), (2.0, 0.1)])
def test_the_optimum_of_the_full_grid_is_found_for_a_tenth_of_the_work(seed, peak, safe_f):
    surface = Surface(seed, peak, safe_f)
    found = Search(SHAPE, LIMITS, 1000, surface).run()
    safe = [p for p in itertools.product(*map(range, SHAPE)) if not surface.score(p, 1000, 0).broken(LIMITS)]
    assert surface.catch(next(iter(found.fresh))) >= 0.985 * max(map(surface.catch, safe))  # one standard error
    assert not found.fresh[found.best].broken(LIMITS) and surface.risk(found.best) < 0.05 + 2 * 0.007
    assert sum(surface.spent.values()) <= 451 * 1000 / 10


def test_a_winner_that_fails_on_fresh_noise_gives_way_to_a_safer_rule():
    surface = Surface(fresh_penalty=2.0)
    found = Search(SHAPE, LIMITS, 1000, surface).run()
    first, *_ = found.fresh
    assert found.fresh[first].broken(LIMITS) and not found.fresh[found.best].broken(LIMITS)
    assert surface.risk(found.best) < surface.risk(first)


def test_another_limit_binds_too():
    assert Search(SHAPE, LIMITS | {"fbar": 4}, 1000, Surface()).run().best == (4, 0)


def test_if_no_rule_is_safe_none_is_named():
    found = Search((41, 1), LIMITS, 1000, Surface(safe_f=0.001)).run()
    assert found.best is None and found.closest == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        ([], {"f_target", "b_trigger"}),
        (["hcr=constant_f"], {"f_target"}),
        (["hcr.f_target=0.3"], {"b_trigger"}),
        (["stock=custom", "stock.data=cod", "stock.b_lim=1000"], {"f_target", "b_trigger"}),
    ],
)
def test_the_keys_searched_are_those_that_the_rule_has_and_the_user_leaves_open(arguments, keys):
    (job,) = grid.read(["task=tune", *arguments]).jobs
    assert set(grid.checked(job.given).task.search) == keys


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("task.search.f_target=[0.1,0.5]", "the highest and the step"),
        ("task.search.f_target=[0.1,9,0.1]", "f_target must be"),
        ("task.search.f_targte=[0.1,0.5,0.1]", "Did you mean hcr.f_target"),
        ("task.search.f_target=[0.1,0.5,0.1] hcr.f_target=0.2", "both fixed"),
        ("task.limits.catch_variability=20", "must be a share"),
        ("task.limits.variability=0.2", "Did you mean task.limits.catch_variability"),
        ("hcr.f_target=0.2 hcr.b_trigger=1000", "Nothing is left"),
    ],
)
def test_an_impossible_search_is_refused_before_any_work(fishmse, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        fishmse(*SMALL, *arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("thrifty")
def test_the_command_names_a_rule_that_a_plain_run_on_the_fresh_seed_bears_out(fishmse):
    problem = ["stock.b_lim=150000", "hcr.b_trigger=200000"]
    for _ in range(2):
        assert fishmse(*SMALL, *problem, "task.search.f_target=[0.1,0.7,0.1]") == 0
    best = facts("t")["best"]
    assert facts("t")["computed_replicates"] == 0 and best["b_trigger"] == 200000
    fishmse(*SMALL[1:-1], *problem, f"hcr.f_target={best['f_target']}", "seed=2", "out=check")
    long = pd.read_csv("check/performance.csv").query("period == 'long'").set_index("statistic").value
    assert long["risk3"] == pytest.approx(best["risk3"]) and best["risk3"] <= 0.05
    assert long["catch"] == pytest.approx(best["catch"], rel=1e-12)
    assert "Best rule" in write_report(Path("t")).read_text()


@pytest.mark.usefixtures("thrifty")
def test_the_command_says_when_no_rule_is_safe(fishmse, capsys):
    fishmse(*SMALL, "hcr=constant_f", "stock.b_lim=2000000", "task.search.f_target=[0.1,0.2,0.1]")
    said = capsys.readouterr().out
    assert facts("t")["best"] is None and "No rule is safe" in said and "Even with no fishing" in said
