"""Fixed, tied and bounded parameters, and where they start: R's `map`, `lower`, `upper` and starting values."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcr.errors import suggest
from mse.assessment.sam import parameters
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.keys import SamKeys
from mse.numerics.graph import Expr, concatenate
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.data.sam_script import SamScript
from operating_models.errors import require

log = logging.getLogger(__name__)

FIXED = -1
_KEYS = ("start", "map", "lower", "upper")
_KEYED_BY_SURVEY = ("logFpar", "logQpow", "logSdLogObs", "transfIRARdist", "predVarObs", "logXtraSd")
_IN_ORDER_OF_SURVEYS = ("sigmaObsParUS", "logSdLogTotalObs", "logAlphaSCB")


@dataclass(frozen=True, eq=False)
class Constraints:
    """Arrays over all the parameters. The optimiser's vector is as long, but only its `own` elements are read."""

    source: Ints  # the element whose value each takes: itself, the first of those that it is tied to, or FIXED
    start: Floats  # NaN where none is given
    lower: Floats
    upper: Floats
    chosen: Flags  # has a bound that the user gave

    @property
    def own(self) -> Flags:
        return np.asarray(self.source == np.arange(len(self.source)))

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def applied(self, vector: Expr) -> Expr:
        """The model's parameters, from the optimiser's."""
        fixed, size = self.source == FIXED, len(self.source)
        pool = concatenate([vector, vector.graph.lift(self.start[fixed])])
        return pool[np.where(fixed, size + np.cumsum(fixed) - 1, self.source)]

    def values(self, vectors: Floats) -> Floats:
        """The same for numbers."""
        return np.where(self.source == FIXED, self.start, vectors.take(self.source, axis=-1))

    def shared(self, values: Any, fixed: Any) -> Any:
        """Each parameter's entry of `values`, which are by the optimiser's elements."""
        return np.where(self.source == FIXED, fixed, values[self.source])

    def starts(self, usual: Floats, *, given: bool = True) -> Floats:
        """The different rows of `usual`, once they hold the fixed values, and the `given` starts."""
        rows = np.where(~np.isnan(self.start) & (given | (self.source == FIXED)), self.start, usual)
        for first in np.unique(self.source[~self.own & (self.source != FIXED)]):
            rows[:, self.source == first] = rows[:, self.source == first].mean(axis=1, keepdims=True)
        return np.array([*{row.tobytes(): row for row in np.clip(rows, self.lower, self.upper)}.values()])


def constraints_of(stock: Stock, config: SamConfig, keys: SamKeys) -> Constraints:
    """Those of the keys, laid name by name over those that came with the data."""
    parts = parameters.layout(config, config.series(stock))
    size, given = parameters.size_of(parts), {key: _given(stock, keys, key, parts) for key in _KEYS}
    source, start = np.arange(size), np.full(size, np.nan)
    for key in ("start", "map"):
        for name, (told, values) in given[key].items():
            count = parts[name].stop - parts[name].start
            require(
                len(values) == count,
                f"{told} has {_values(len(values))}, but the model's {name} has {count}. Give one for each: "
                f"task=assess lists them in parameters.csv.",
            )
            if key == "start":
                start[parts[name]] = np.array(values, float)
            else:
                source[parts[name]] = [FIXED if x is None else parts[name].start + values.index(x) for x in values]
    unset = (source == FIXED) & np.isnan(start)
    if unset.any():
        start[unset] = parameters.r_starts(stock, config)[unset]

    ours, theirs, limits = (
        parameters.safe_bounds(config, parts),
        parameters.r_bounds(config, parts),
        np.full((2, size), np.nan),
    )
    for side, key in enumerate(("lower", "upper")):
        for name, (told, values) in given[key].items():
            labels = given["map"][name][1] if name in given["map"] else range(parts[name].stop - parts[name].start)
            free = [parts[name].start + labels.index(each) for each in sorted({x for x in labels if x is not None})]
            require(free, f"{told} bounds a parameter that is fixed. Remove the bound, or free the parameter.")
            require(
                len(values) in (1, len(free)),
                f"{told} has {_values(len(values))}, but {name} has {len(free)} free. Give one for each, in the order "
                "of their labels in the map, or one for all.",
            )
            limits[side, free] = np.array(values, float)
        if not given[key]:  # as in R, any bound on this side replaces all of R's own
            ours[side] = (np.maximum, np.minimum)[side](ours[side], theirs[side])
    for name, part in parts.items():
        require(
            not (limits[0, part] > limits[1, part]).any(),
            f"The lower bound of {name} is above its upper bound. Correct estimator.lower.{name} or "
            f"estimator.upper.{name}.",
        )
    lower, upper = np.where(np.isnan(limits), ours, limits)
    lower, upper = np.fmin(lower, limits[1]), np.fmax(upper, limits[0])  # a bound of ours gives way to the user's
    fixed = source == FIXED
    return Constraints(
        source, start, np.where(fixed, start, lower), np.where(fixed, start, upper), ~np.isnan(limits).all(axis=0)
    )


def _values(count: int) -> str:
    return f"{count} value{'s' * (count != 1)}"


def _script(stock: Stock, keys: SamKeys, parts: Mapping[str, slice]) -> SamScript | None:
    """The lists that came with the data. Keys keep their numbers where surveys are cut, so only the last ones go."""
    script = stock.sam_script if str(keys.config) != "defaults" else None
    changed = stock.saved_fit.changed if stock.saved_fit else ()
    if script and keys.config is None and {"stock.surveys", "stock.survey_ages"} & set(changed):
        for name in _KEYED_BY_SURVEY:
            script = script.shortened(name, parts[name].stop - parts[name].start)
        for name in _IN_ORDER_OF_SURVEYS:
            if name not in script.map and all(len({*side.get(name, ())}) < 2 for side in (script.lower, script.upper)):
                script = script.shortened(name, parts[name].stop - parts[name].start)
            elif name not in keys.map:
                log.warning(
                    "%s fixes, ties or bounds %s by position, and the surveys have changed. Check it in "
                    "parameters.csv, or give estimator.map.%s.", script.source, name, name,
                )  # fmt: skip
    return script


def _given(stock: Stock, keys: SamKeys, key: str, parts: Mapping[str, slice]) -> dict[str, tuple[str, Sequence[Any]]]:
    """By parameter: what to call the list in a message, and the list."""
    script = _script(stock, keys, parts)
    present = [name for name, part in parts.items() if part.stop > part.start]
    fixed = [name for name, labels in (script.map if script else {}).items() if set(labels) == {None}]
    if script and (spare := [name for name in fixed if name not in present]):
        log.info("%s fixes %s, which this model does not have.", script.source, ", ".join(spare))
    found = {
        name: (f"{script.source}: the {key} of {name}, which estimator.{key}.{name} would replace,", values)
        for name, values in (getattr(script, key) if script else {}).items()
        if script and (name in present or name not in fixed)
    }
    found |= {name: (f"estimator.{key}.{name}", values) for name, values in getattr(keys, key).items()}
    for name, own in script.start.items() if script and key == "start" else ():
        if name in keys.start and len(own) == len(given := found[name][1]):
            found[name] = found[name][0], [x if y is None else y for x, y in zip(own, given, strict=True)]
    for name, (told, values) in found.items():
        cure = f"Its parameters are {', '.join(present)}." if name in parts else suggest(name, present)
        require(name in present or (name in parts and not values), f"{told} names no parameter of this model. {cure}")
    return {name: each for name, each in found.items() if each[1]}
