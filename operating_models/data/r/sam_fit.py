"""A fit of R's SAM, from version 0.5 on: its data, configuration, fixed and tied parameters, bounds and results."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Floats
from operating_models.data.r.catalogue import Candidate
from operating_models.data.r.configuration import configuration_of
from operating_models.data.r.contents import Contents
from operating_models.data.r.objects import RObject
from operating_models.data.r.sam_data import sam_data
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedFit
from operating_models.errors import require

Labels = tuple[int | None, ...]

_STATES = ("logF", "logN", "logP", "logSW", "logCW", "logitMO", "logNM", "logitFseason", "missing")
_NOT_OF_THE_MODEL = re.compile(  # always fixed in a fit; most serve R's search for reference points
    r"logFScaleMSY|keepMSY|logScaleF\w+|implicitFunctionDelta|splinePenalty|logFecundityScaling"
)
_RENAMED = {"rec_loga": "rec_pars", "rec_logb": "rec_pars"}  # two vectors of version 0.5, in this order


def sam_fit(found: Candidate) -> Contents:
    fit = found.content
    fit["conf"].require(fit["conf"].kind == "list", "is not a list")
    contents = sam_data(fit["data"], fit["conf"])
    fleets = contents.series_names(survey.name for survey in contents.surveys)
    contents.configuration = replace(configuration_of(found), fleets=fleets)
    contents.script = _script(fit, contents.script or SamScript())
    contents.fit = replace(sam_results(fit), complete=True)
    return contents


def sam_results(fit: RObject) -> SavedFit:
    reported = fit["sdrep"]["value"]
    with np.errstate(over="ignore"):
        ssb = np.exp(reported.vector()[np.array(reported.names, str) == "logssb"])
    version, data, causes = "".join(fit.slot("Version").words()[:1]), fit["data"], list[str]()
    if data["sampleTimesEnd"] and (data["sampleTimesStart"].words()[1:] != data["sampleTimesEnd"].words()[1:]):
        causes.append("R spreads a survey over its time of year, and we take the middle of that time.")
    return SavedFit(
        source=fit.place,
        program=f"SAM {version}".strip(),
        nll=float(fit["opt"]["objective"].vector(1)[0]),
        ssb=dict(zip(data["years"].integers().tolist(), ssb.tolist(), strict=False)),
        converged=not fit["opt"]["convergence"].vector().any(),
        parameters={name: tuple(values.tolist()) for name, values in _estimates(fit).items()},
        causes=tuple(causes),
    )


def _estimates(fit: RObject) -> dict[str, Floats]:
    """Every parameter vector that is not empty, with its fixed elements."""
    fit["pl"].require(fit["pl"].kind == "list", "is not a list")
    vectors = dict[str, Floats]()
    for name, each in fit["pl"].items():
        if name not in _STATES and not _NOT_OF_THE_MODEL.fullmatch(name) and len(each):
            each.require(np.isfinite(each.vector()).all(), "has a value that is not finite")
            name = _RENAMED.get(name, name)
            vectors[name] = np.append(vectors.get(name, []), each.vector())
    return vectors


def _script(fit: RObject, script: SamScript) -> SamScript:
    """Only fixed elements get a starting value, so that a refit starts cold."""
    estimates, found = _estimates(fit), fit["opt"]["par"]
    owners = np.array([_RENAMED.get(name, name) for name in found.names], str)
    given = fit["obj"]["env"]["map"]
    for name in _STATES:
        require(not len(given[name]), f"{fit.place} fixes or ties the states {name}, which is not supported.")
    maps = {}
    for name, values in estimates.items():
        if len(free := found.vector()[owners == name]) != len(values) or given[name]:
            maps[name] = _labels(given[name], len(values)) if given[name] else _inferred(values, free)
            fit["pl"][name].require(len({*maps[name]} - {None}) == len(free), "does not match the free parameters")
    start = {
        name: tuple(
            value if label is None else None for value, label in zip(estimates[name].tolist(), labels, strict=True)
        )
        for name, labels in maps.items()
        if None in labels
    }
    lower, upper = (_bounds(fit[side], owners) for side in ("low", "hig"))
    return replace(script, source=fit.place, start=start, map=maps, lower=lower, upper=upper)


def _labels(factor: RObject, length: int) -> Labels:
    """The codes of a factor are in the order of the free parameters."""
    return tuple(int(code) - 1 if 1 <= code <= length else None for code in factor.vector(length))


def _inferred(values: Floats, free: Floats) -> Labels:
    """For a fit that was saved without `obj`: an element is the free parameter whose value it has, or else fixed."""
    same = np.isclose(values[:, None], free, rtol=1e-10, atol=0.0)
    return tuple(int(np.argmax(row)) if row.any() else None for row in same)


def _bounds(side: RObject, owners: NDArray[np.str_]) -> dict[str, tuple[float | None, ...]]:
    """R keeps them by name, or in older versions as one vector over the free parameters."""
    if side.kind == "list":
        vectors = {name: each.vector() for name, each in side.items() if name in owners}
    else:
        vectors = {str(name): side.vector(len(owners))[owners == name] for name in dict.fromkeys(owners) if len(side)}
    return {
        name: tuple(
            value if np.isfinite(value) else None for value in np.resize(values, np.sum(owners == name)).tolist()
        )
        for name, values in vectors.items()
        if np.isfinite(values).any()
    }
