"""Small random stocks and SAM configurations that mix every option."""

from dataclasses import replace

import numpy as np

from mse.assessment.sam.config import default_config
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import fleets_of
from operating_models import population
from operating_models.data import Biology, Stock, Survey

TREATMENTS = (0, 1, 2, 3, 4, 5, 6, 10)


def random_case(seed, years=None):
    rng = np.random.default_rng(seed)
    years, ages, first_age, ahead = (
        years or rng.integers(7, 11),
        rng.integers(3, 6),
        rng.integers(0, 3),
        rng.integers(2),
    )
    shape = (years + ahead, ages)
    weight = rng.uniform(0.9, 1.1, shape) * (0.5 + np.arange(ages))
    biology = Biology(
        natural_mortality=rng.uniform(0.15, 0.3, shape),
        maturity=np.tile(np.linspace(0.0, 1.0, ages), (shape[0], 1)),
        stock_weight=weight,
        f_before_spawning=np.full(shape, 0.2),
        m_before_spawning=np.full(shape, 0.3),
        catch_weight=1.1 * weight,
        landings_weight=1.2 * weight,
        discard_weight=0.7 * weight,
        landed_fraction=np.full(shape, 0.8),
    )
    f = np.linspace(0.2, 0.5, ages) * np.exp(
        rng.normal(0, 0.15, (shape[0], 1)).cumsum(axis=0) / 2 + rng.normal(0, 0.1, shape)
    )
    n = np.tile(1000.0 * np.exp(-0.5 * np.arange(ages)), (shape[0], 1))
    for y in range(1, shape[0]):
        n[y] = population.survivors(
            n[y - 1], f[y - 1] + biology.natural_mortality[y - 1], 1000.0 * rng.lognormal(0, 0.4)
        )
        n[y] *= rng.lognormal(0, 0.1, ages)
    caught = population.catch_numbers(n, f, biology.natural_mortality)

    def seen(values):
        gaps = (rng.random(values.shape) < 0.08) & (np.arange(len(values)) > 1)[:, None]
        return np.where(gaps, np.nan, values * rng.lognormal(0, 0.2, values.shape))

    treatment = TREATMENTS[seed % len(TREATMENTS)]
    total = population.landings_weight(caught, biology) if treatment == 4 else population.catch_weight(caught, biology)
    surveys = (
        Survey(name="old", first_year=2001, first_age=first_age + 1, start=0.2, end=0.4, index=seen(0.01 * n[1:, 1:])),
        Survey(
            name="young", first_year=2000, first_age=first_age, start=0.6, end=0.8, index=seen(0.1 * n[:years, :-1])
        ),
        Survey(name="total", first_year=2000, first_age=None, start=0.5, end=0.5, index=seen(total[:years, None])),
    )
    stock = Stock(
        name="random", first_year=2000, first_age=int(first_age), catch=seen(caught[:years]), biology=biology,
        surveys=surveys, fbar=(int(first_age) + 1, int(first_age) + 2),
    )  # fmt: skip
    config, plus = default_config(stock), rng.integers(2)
    structures = tuple(rng.choice(["ID", "AR", "US"], 3)) + ("ID",)
    gaps, powers, links = (np.full((4, width), -1) for width in (ages - 1, ages, ages))
    q, variances, tables = config.keyLogFpar.copy(), config.keyVarObs.copy(), {}
    for fleet in fleets_of(stock):
        k = fleet.number
        if structures[k] == "AR":
            gaps[k, fleet.gaps] = gaps.max() + 1
        if k and rng.random() < 0.4:
            powers[k, fleet.columns] = powers.max() + 1
        if fleet.aged and rng.random() < 0.3:
            links[k, fleet.columns] = links.max() + 1
        if rng.random() < 0.3:
            size = (fleet.length, fleet.width)
            tables[k] = np.where(rng.random(size) < 0.5, rng.uniform(0.1, 2.0, size), np.nan)
    if treatment in (3, 4):
        q[3] = variances[3] = -1
    scaled = rng.integers(2)
    config = replace(
        config,
        maxAgePlusGroup=np.array([plus, plus, rng.integers(2), 0]),
        corFlag=seed % 5,
        stockRecruitmentModelCode=(0, 1, 2, 3, 61, 62, 63)[seed % 7],
        constRecBreaks=np.array([2003]),
        obsCorStruct=structures,
        keyCorObs=gaps,
        keyQpow=powers,
        predVarObsLink=links,
        keyLogFpar=q,
        keyVarObs=variances,
        keyBiomassTreat=np.array([-1, -1, -1, treatment]),
        fixVarToWeight=rng.integers(2, size=4),
        keyScaledYears=np.array([2002, 2004])[: 2 * scaled],
        keyParScaledYA=np.zeros((2 * scaled, ages), int),
        keyXtraSd=np.array([[1, 2001, first_age + 1, 0]])[: rng.integers(2)],
        fbarRange=np.array(stock.fbar),
    )
    return stock, config, ObservationWeights(tables)
