"""Two statistics of one's own. From the folder that holds this file:

fishmse 'statistics.extra=[my_statistic.poor_year,my_statistic.harvest_rate]' iterations=100
"""

import mse

poor_year = mse.Statistic(lambda run: run.catch < 100_000, name="poor_year", label="Under 100 kt", summary="share")


def harvest_rate(run):
    """By replicate and year. The mean of a plain function is taken."""
    return run.catch / run.tsb
