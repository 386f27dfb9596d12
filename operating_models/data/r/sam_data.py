"""The data list of R's SAM, alone or as part of a fit."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.fleet_names import BY_FLEET, MAX_FLEETS, numbered, sum_name
from operating_models.data.limits import MAX_SURVEYS, MAX_VALUE
from operating_models.data.r.contents import Contents, distinct, table
from operating_models.data.r.objects import RObject
from operating_models.data.r.quants import whole_labels
from operating_models.data.sam_script import GivenMatrices, SamScript
from operating_models.data.stock import CATCH
from operating_models.data.table import NO_AGE, DataTable, SurveyTable, span
from operating_models.errors import require

_CATCH, _AT_AGE, _WITHOUT_AGES, _TAGS, _COMPONENT, _SUM = 0, 2, 3, 5, 6, 7
_OF_THE_STOCK = {"sw": "stockMeanWeight", "nm": "natMor", "mo": "propMat", "pf": "propF", "pm": "propM"}
_OF_THE_CATCH = {"cw": "catchMeanWeight", "lw": "landMeanWeight", "dw": "disMeanWeight", "lf": "landFrac"}
_TAG_COLUMNS = ("RecaptureY", "Yearclass", "Nscan", "R", "Type")


def sam_data(data: RObject, conf: RObject) -> Contents:
    """`conf` gives the ages of the model. It is NULL for data that were saved before a fit."""
    types, seen = _fleet_types(data), _Observations(data)
    names, caught = _names(data, types), types.count(_CATCH)
    youngest, oldest = (data[name].integers(len(types)).tolist() for name in ("minAgePerFleet", "maxAgePerFleet"))
    aged = [fleet for fleet, kind in enumerate(types) if kind in (_CATCH, _AT_AGE)]
    first = int(conf["minAge"].integers(1)[0]) if conf else min(youngest[fleet] for fleet in aged)
    last = int(conf["maxAge"].integers(1)[0]) if conf else max(oldest[fleet] for fleet in aged)
    span(data.place, first, last, "age")
    catches = {
        fleet: seen.table(fleet, names[fleet], youngest[fleet], oldest[fleet])
        for fleet, kind in enumerate(types)
        if kind in (_CATCH, _SUM)
    }
    layers = _biology(data, min(int(each.years[0]) for each in catches.values()), range(first, last + 1), caught)
    contents = Contents(tables={name: each[0] for name, each in layers.items() if len(each) == 1})
    if names[0] == CATCH:
        contents.tables = {"cn": catches[0].at_ages(first, last, 0.0)} | contents.tables
    for fleet, catch in catches.items() if names[0] != CATCH else ():
        if fleet < caught:
            own = {name: each[fleet] for name, each in layers.items() if len(each) > 1}
            contents.by_fleet.fleets[names[fleet]] = {"cn": catch} | own
        else:
            contents.by_fleet.sums[names[fleet]] = replace(catch, members=_members(data, fleet, types))
    contents.by_fleet.ages = (first, last)
    starts, ends = (
        (data[name] or data["sampleTimes"]).vector(len(types)).tolist()
        for name in ("sampleTimesStart", "sampleTimesEnd")
    )
    for fleet, (kind, name) in enumerate(zip(types, names, strict=True)):
        if kind == _TAGS:
            contents.tags, contents.tags_source = seen.tags(fleet), f"{data.place}, tags"
        elif fleet not in catches:
            ages = (NO_AGE, NO_AGE) if kind == _WITHOUT_AGES else (youngest[fleet], oldest[fleet])
            contents.surveys.append(SurveyTable(name, seen.table(fleet, name, *ages), starts[fleet], ends[fleet]))
            contents.components += (name,) * (kind == _COMPONENT)
    matrices = {names[fleet]: _matrices(data, fleet, range(youngest[fleet], oldest[fleet] + 1)) for fleet in aged}
    contents.script = SamScript(
        source=data.place, matrices={name: each for name, each in matrices.items() if each.cells}
    )
    return contents


def _fleet_types(data: RObject) -> list[int]:
    types = data["fleetTypes"].integers().tolist()
    data["fleetTypes"].require(0 < len(types) <= MAX_SURVEYS + 2, "has no fleets, or too many")
    caught, end = types.count(_CATCH), len(types) - (types[-1] == _TAGS)
    surveys = types[caught : end - types.count(_SUM)]
    require(
        0 < caught <= MAX_FLEETS
        and set(surveys) <= {_AT_AGE, _WITHOUT_AGES, _COMPONENT}
        and types == [*[_CATCH] * caught, *surveys, *[_SUM] * types.count(_SUM), *[_TAGS] * (len(types) - end)],
        f"{data.place} has fleets of the types {', '.join(map(str, types))}. Only catches (0), then surveys (2, 3 or "
        "6), then sums of catches (7), and then one table of tags (5) are supported.",
    )
    require(
        not len(data["RecruitClimate"]),
        f"{data.place} has covariates of recruitment (RecruitClimate), which are not supported. Fit it without them.",
    )
    return types


def _names(data: RObject, types: list[int]) -> list[str]:
    """R's own names for catch fleets and their sums say nothing, so those go by their numbers."""
    given = [*data.slot("fleetNames").words(), *[""] * len(types)][: len(types)]
    caught, sums = types.count(_CATCH), [fleet for fleet, kind in enumerate(types) if kind == _SUM]
    if caught == 1 and not sums:
        return [CATCH, *distinct(given[1:])]
    for fleet in range(caught):
        if not given[fleet].strip() or given[fleet].startswith(("Fleet w.o. effort", "Residual catch")):
            given[fleet] = numbered(fleet + 1)
    for number, fleet in enumerate(sums, 1):
        given[fleet] = sum_name(number * (len(sums) > 1))
    return distinct(given)


def _members(data: RObject, fleet: int, types: list[int]) -> tuple[int, ...]:
    key = data["sumKey"].numbers(2)
    data["sumKey"].require(key.shape == (len(types),) * 2 and (key[fleet] == 1.0).any(), "lacks the members of a sum")
    return tuple((np.flatnonzero(key[fleet] == 1.0) + 1).tolist())


class _Observations:
    """R keeps them in one long list, with the year, fleet and age of each in `aux`."""

    def __init__(self, data: RObject) -> None:
        self._data, self._aux = data, data["aux"].numbers(2)
        keys = self._aux[:, :3]
        data["aux"].require(keys.shape[1] == 3 and (np.abs(keys) < 1e4).all(), "lacks a year, fleet or age")
        self._year, self._fleet, self._age = keys.astype(np.int64).T
        self._values = data["logobs"].vector(len(keys))
        self._weights = data["weight"].vector(len(keys)) if data["weight"] else np.full(len(keys), np.nan)

    def _rows(self, fleet: int) -> Ints:
        rows = np.flatnonzero(self._fleet == fleet + 1)
        self._data["aux"].require(len(rows), f"has no observation of fleet {fleet + 1}")
        return rows

    def table(self, fleet: int, name: str, youngest: int, oldest: int) -> DataTable:
        rows, source = self._rows(fleet), f"{self._data.place}, {name}"
        years, first = self._year[rows], int(self._year[rows].min())
        columns = np.zeros(len(rows), int) if youngest == NO_AGE else self._age[rows] - youngest
        width = 1 if youngest == NO_AGE else span(source, youngest, oldest, "age")
        values, weights = np.full((2, span(source, first, int(years.max()), "year"), width), np.nan)
        cells = (years - first) * width + columns
        fits = ((columns >= 0) & (columns < width)).all() and len(np.unique(cells)) == len(cells)
        self._data["aux"].require(fits, f"has an age outside those of {name}, or has a year and age twice")
        self._data["logobs"].require(not (self._values[rows] > 69.0).any(), "has a value that is far too large")
        self._data["weight"].require(not (self._weights[rows] <= 0.0).any(), "has a weight of 0 or less")
        values.flat[cells], weights.flat[cells] = np.exp(self._values[rows]), self._weights[rows]
        return table(source, first, youngest, values, weights)

    def tags(self, fleet: int) -> dict[str, Floats]:
        """Releases after 0.12.0 keep the further columns apart from `aux`."""
        rows, apart = self._rows(fleet), self._data["auxData"]
        more = apart.numbers(2) if len(apart) else self._aux[:, 3:]
        self._data["aux"].require(len(more) == len(self._aux) and more.shape[1] >= 5, "lacks the columns of the tags")
        columns = dict(zip(_TAG_COLUMNS, more[rows].T, strict=False))
        return columns | {"ReleaseY": self._aux[rows, 0], "r": self._values[rows]}


def _biology(data: RObject, first_catch: int, ages: range, fleets: int) -> dict[str, list[DataTable]]:
    """One table for all fleets, or one for each. R finds a row of the stock's by its place, whatever its label."""
    tables, years = {}, data["years"].integers()
    data["years"].require(len(years) and (np.diff(years) == 1).all(), "is no run of years")
    span(data.place, int(years[0]), int(years[-1]), "year")
    for name, field in (_OF_THE_STOCK | _OF_THE_CATCH).items():
        content = data[field]
        values = content.numbers()
        values = values[:, :, None] if values.ndim == 2 else values
        counts = (1, fleets) if name in BY_FLEET else (1,)
        content.require(values.ndim == 3 and values.size and values.shape[2] in counts, "is no table of years by ages")
        layers = np.moveaxis(values[: len(years), : len(ages)], 2, 0)
        same = all(np.array_equal(layer, layers[0], equal_nan=True) for layer in layers)
        first = int(years[0])
        if name in _OF_THE_CATCH:
            first = whole_labels(content, 0, "year")[0] if content.labels(0) else first_catch
        tables[name] = [table(content.place, first, ages[0], layer) for layer in layers[: 1 if same else None]]
    return tables


def _matrices(data: RObject, fleet: int, ages: range) -> GivenMatrices:
    """R has turned any covariances into correlations and weights already."""
    cells, given = dict[tuple[int, int, int], float](), data["corList"].items()
    places = data["idxCor"].numbers(2)[fleet : fleet + 1].ravel() if given else np.empty(0)
    for year, place in zip(data["years"].integers().tolist(), places.tolist(), strict=False):
        if not np.isnan(place):
            data["idxCor"].require(0 <= place < len(given), "points outside corList")
            content = given[int(place)][1]
            matrix = content.numbers(2)
            content.require(matrix.shape == (len(ages), len(ages)), "does not have the ages of its fleet")
            content.require(not (np.abs(matrix) > MAX_VALUE).any(), "has a value that is far too large")
            if not np.isnan(matrix).any():
                cells |= {(year, ages[i], ages[j]): float(value) for (i, j), value in np.ndenumerate(matrix)}
    return GivenMatrices("cor", cells)
