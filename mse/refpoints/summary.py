"""The long-term distribution at one F, pooled over replicates and years."""

from collections.abc import Mapping, Sequence

import numpy as np

from operating_models.arrays import Floats

LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_SAMPLE = 1500


def summarise(series: Mapping[str, Floats], limits: Mapping[str, float], trim: tuple[float, float]) -> dict[str, float]:
    """Quantiles and means of each series, and the share of SSB under each limit. `trim` acts on mean yields alone."""
    row: dict[str, float] = {}
    for name, table in series.items():
        values = table.ravel()
        row |= zip((f"{name}_{label}" for label in LEVELS), quantiles(values, list(LEVELS.values())), strict=True)
        if name in ("catch", "landings") and tuple(trim) != (0.0, 1.0):
            low, high = quantiles(values, trim)
            inside = (values >= low) & (values <= high)
            values = values[inside] if inside.any() else values
        row[f"{name}_mean"] = float(values.mean())
    for name, limit in limits.items():
        row[f"p_below_{name}"] = float(np.mean(series["ssb"] < limit)) if np.isfinite(limit) else np.nan
    return row


def quantiles(values: Floats, levels: Sequence[float]) -> list[float]:
    """The values of `np.quantile`, which would take longer than the simulation.

    A sample brackets each quantile, and only what lies between is partitioned (Floyd and Rivest's selection).
    """
    sample, last, found = np.sort(values[:: len(values) // _SAMPLE | 1]), len(values) - 1, []
    for level in levels:
        reach = 4.0 * np.sqrt(level * (1.0 - level) / len(sample))
        low, high = sample[(np.clip([level - reach, level + reach], 0.0, 1.0) * (len(sample) - 1)).astype(int)]
        under = values < low
        between, rank = values.compress((values <= high) & ~under), level * last - np.count_nonzero(under)
        if 0.0 <= rank < len(between) - 1:
            whole = int(rank)
            between.partition(whole)
            found.append(float(between[whole] + (rank - whole) * (between[whole + 1 :].min() - between[whole])))
        else:
            found.append(float(np.quantile(values, level)))
    return found
