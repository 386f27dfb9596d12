"""SAM's configuration, from R's list or from FLSAM's control object."""

import logging
from pathlib import Path

import numpy as np

from operating_models.data.r.catalogue import Candidate, Catalogue
from operating_models.data.r.objects import RObject, spelled
from operating_models.data.saved import Rows, SavedConfiguration
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
_OF_FLSAM = {
    "plus.group": "maxAgePlusGroup", "states": "keyLogFsta", "cor.F": "corFlag", "catchabilities": "keyLogFpar",
    "power.law.exps": "keyQpow", "f.vars": "keyVarF", "logN.vars": "keyVarLogN", "logP.vars": "keyVarLogP",
    "obs.vars": "keyVarObs", "cor.obs.Flag": "obsCorStruct", "cor.obs": "keyCorObs",
    "srr": "stockRecruitmentModelCode", "scaleNoYears": "noScaledYears", "scaleYears": "keyScaledYears",
    "scalePars": "keyParScaledYA", "biomassTreat": "keyBiomassTreat", "likFlag": "obsLikelihoodFlag",
    "stockWeightMean": "keyStockWeightMean", "stockWeightObsVar": "keyStockWeightObsVar",
    "catchWeightMean": "keyCatchWeightMean", "catchWeightObsVar": "keyCatchWeightObsVar",
    "maturityModel": "matureModel", "maturityMean": "keyMatureMean", "mortalityMean": "keyMortalityMean",
    "mortalityObsVar": "keyMortalityObsVar", "XtraSd": "keyXtraSd",
}  # fmt: skip
"""The slots that SAM knows under another name."""
_NOT_OF_THE_MODEL = (
    "class", "name", "desc", "range", "fleets", "timeout", "nohess", "simulate", "residuals", "sam.binary", "sumFleets",
    "fixVarToWeight",  # FLSAM does not pass it on
)  # fmt: skip


def read_configuration(path: Path, name: str | None = None) -> SavedConfiguration:
    """The one in a file, which may be part of a fit."""
    catalogue = Catalogue([path], [name] if name else [], "estimator.config_object")
    if (found := catalogue.one("SAM configuration", "sam fit", "FLSAM fit")) is None:
        raise InputError(f"{path} holds no configuration of SAM, and no fit. {catalogue.contents()}")
    if found.role == "sam fit":
        log.warning(
            "%s gives its configuration alone. For its weights, fixed parameters and bounds too, set stock.data=%s.",
            found.content.place, path,
        )  # fmt: skip
    return configuration_of(found)


def configuration_of(found: Candidate) -> SavedConfiguration:
    content = {"sam fit": found.content["conf"], "FLSAM fit": found.content.slot("control")}.get(
        found.role, found.content
    )
    if content.kind == "S4":
        keys, fleets = _of_flsam(content), tuple(content.slot("fleets").names)
    else:
        content.require(content.kind == "list", "is not a list")
        keys, fleets = {name: _rows(each) for name, each in reversed(content.items()) if name and each}, ()
    fitted = found.role == "sam fit"
    return SavedConfiguration(path=found.path, source=content.place, keys=keys, fleets=fleets, fitted=fitted)


def _rows(value: RObject) -> Rows:
    if value.kind not in ("logical", "integer", "double", "strings"):
        return [[value.kind]]  # which no key takes
    words = value.words()
    count = value.shape[0] if len(value.shape) == 2 else 1
    return [words[row::count] for row in range(count)] if words else []


def _of_flsam(control: RObject) -> dict[str, Rows]:
    """A slot that is all NA is not set."""
    require(
        control.slot("cor.obs.Flag"),
        f"{control.place} is of the older FLSAM, which ran ADMB, and cannot be read. Make it again with a newer FLSAM, "
        "or add estimator.config=defaults.",
    )
    slots = {name: _rows(control.slot(name)) for name in control.attributes if name not in _NOT_OF_THE_MODEL}
    keys = {
        _OF_FLSAM.get(name, name): rows
        for name, rows in slots.items()
        if control.slot(name) and any(word != "NA" for row in rows for word in row)
    }
    if keys.get("noScaledYears", [["0"]]) == [["0"]]:
        keys = {key: rows for key, rows in keys.items() if key not in ("keyScaledYears", "keyParScaledYA")}
    limits = control.slot("range").named_numbers()
    for key, names in (("minAge", ["min"]), ("maxAge", ["max"]), ("fbarRange", ["minfbar", "maxfbar"])):
        if np.isfinite(values := [limits.get(name, np.nan) for name in names]).all():
            keys[key] = [list(map(spelled, values))]
    return keys
