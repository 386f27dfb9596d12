"""A made-up stock whose past is known exactly, so that the loop can be tested without fitting anything."""

from dataclasses import dataclass, replace

import numpy as np

from hcr import ConstantF, Plan
from mse.assessment.estimator import Context
from mse.assessment.shortcut import Perfect
from mse.simulation.loop import Simulation
from operating_models.data import Biology, Stock, Survey
from operating_models.history import History
from operating_models.observation.gear import Gear, Measure
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

YEARS, AGES, M = 30, 6, 0.2
WEIGHT = 4.0 * (1.0 - np.exp(-0.3 * (np.arange(AGES) + 1.5))) ** 3
MATURITY = np.array([0.0, 0.2, 0.6, 0.9, 1.0, 1.0])
SELECTIVITY = np.array([0.2, 0.6, 1.0, 1.0, 1.0, 1.0])
SURVIVAL_SD, CATCH_SD, SURVEY_SD, Q = 0.1, 0.2, 0.3, 0.01
QUIET = OperatingModel(recruitment="hockey_stick", recruitment_a=10.0, recruitment_b=100.0).without_noise()
"""1000 thousand recruits at any SSB above 100 t, and no noise."""


@dataclass(frozen=True)
class Toy:
    stock: Stock
    n: np.ndarray
    f: np.ndarray

    def history(self, streams, *, uncertain=True):
        count = len(streams)
        scale = np.exp(0.1 * uncertain * streams.normal("toy", 1, 1))

        def gear(measure, q, sd, time=0.0):
            log_q, log_sd = np.full((count, AGES), np.log(q)), np.full((count, AGES), np.log(sd))
            return Gear(measure=measure, ages=slice(0, AGES), start=time, end=time, log_q=log_q, log_sd=log_sd)

        surveys = [gear(Measure.NUMBERS_AT_AGE, Q, SURVEY_SD, survey.start) for survey in self.stock.surveys]
        return History(
            n=self.n * scale,
            f=np.tile(self.f, (count, 1, 1)),
            survival_sd=np.full((count, AGES), SURVIVAL_SD),
            gears=(gear(Measure.CATCH_AT_AGE, 1.0, CATCH_SD), *surveys),
        )

    def world(self, om=QUIET, count=1, years=10):
        streams = Streams(1, range(1, count + 1))
        history = self.history(streams, uncertain=om.parameter_uncertainty)
        estimate = self.history(Streams(0, range(1)), uncertain=False)
        return World(self.stock, history, om, streams, years, estimate=lambda: estimate)

    def simulation(self, om=QUIET, rule=None, years=10, first_tac=200.0, estimator=None):
        return Simulation(
            truth=self,
            om=om,
            assessor=(estimator or Perfect()).prepare(Context(stock=self.stock)),
            plan=Plan(rule or ConstantF(f_target=0.3)),
            first_tac=first_tac,
            years=years,
            seed=1,
        )


def toy(first_age=1, recruits=None, before_spawning=0.0, **tables):
    """Catches of 1991 to 2020. The spring survey runs a year ahead of them, and the first has ended."""
    values = {
        "natural_mortality": M, "maturity": MATURITY, "f_before_spawning": before_spawning,
        "m_before_spawning": before_spawning, "landed_fraction": np.array([0.5, 0.8, 1, 1, 1, 1]),
        **dict.fromkeys(("stock_weight", "catch_weight", "landings_weight", "discard_weight"), WEIGHT),
    } | tables  # fmt: skip
    biology = Biology(**{name: np.broadcast_to(value, (YEARS, AGES)).astype(float) for name, value in values.items()})
    f = (0.4 + 0.25 * np.sin(np.arange(YEARS) / 4.0))[:, None] * SELECTIVITY
    n = np.empty((YEARS, AGES))
    n[0] = 1000.0 * np.exp(-0.5 * np.arange(AGES))
    n[:, 0] = 1000.0 * np.exp(0.5 * np.random.default_rng(3).normal(size=YEARS)) if recruits is None else recruits
    z = f + biology.natural_mortality
    for year in range(1, YEARS):
        alive = n[year - 1] * np.exp(-z[year - 1])
        n[year, 1:] = [*alive[:-2], alive[-2] + alive[-1]]
    autumn = Survey(name="autumn", first_year=1991, first_age=first_age, start=0.75, end=0.75, index=Q * n)
    spring = replace(autumn, name="spring", first_year=1992, start=0.25, end=0.25)
    stock = Stock(
        name="toy",
        first_year=1991,
        first_age=first_age,
        catch=n * f / z * (1.0 - np.exp(-z)),
        biology=biology,
        surveys=(replace(autumn, name="ended").until(2000), autumn, spring),
        fbar=(first_age + 2, first_age + 4),
    )
    return Toy(stock, n, f)


def per_recruit(fbar, m=M, before_spawning=0.0):
    """Equilibrium SSB and catch per recruit, by following one cohort for 600 years."""
    ssb, catch, alive = 0.0, 0.0, 1.0
    for age in np.minimum(np.arange(600), AGES - 1):
        f = fbar * SELECTIVITY[age]
        ssb += alive * np.exp(-before_spawning * (f + m)) * MATURITY[age] * WEIGHT[age]
        catch += alive * f / (f + m) * (1.0 - np.exp(-f - m)) * WEIGHT[age]
        alive *= np.exp(-f - m)
    return ssb, catch
