"""An estimator of one's own. From the folder that holds this file:

fishmse estimator._target_=my_estimator.cohorts estimator.last_f=0.3 iterations=100
"""

import numpy as np


def cohorts(observed, last_f=0.35):
    """N and F by catch year and age, by Pope's cohort analysis. It takes F as `last_f` wherever a cohort ends."""
    catch, m = observed.catch, observed.biology.natural_mortality[: len(observed.catch)]
    n = catch * (last_f + m) / (last_f * -np.expm1(-last_f - m))
    f = np.full_like(n, last_f)
    for year in reversed(range(len(n) - 1)):
        n[year, :-2] = (n[year + 1, 1:-1] * np.exp(m[year, :-2] / 2) + catch[year, :-2]) * np.exp(m[year, :-2] / 2)
        f[year, :-2] = np.log(n[year, :-2] / n[year + 1, 1:-1]) - m[year, :-2]
    return n, f
