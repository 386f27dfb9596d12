"""SAM's configuration: its defaults, and model.cfg laid over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.sam.cfg_file import CfgFile
from mse.assessment.sam.fleets import Fleet, fleets_of
from operating_models.arrays import Ints
from operating_models.data import Stock

RECRUITMENT_MODELS = {
    0: "random walk", 1: "Ricker", 2: "Beverton-Holt", 3: "constant by period", 61: "hockey stick", 62: "AR(1)",
    63: "bent hyperbola",
}  # fmt: skip
_NEUTRAL = {
    "fracMixF": "heavy-tailed F steps", "fracMixN": "heavy-tailed survival", "fracMixObs": "heavy-tailed observations",
    "stockWeightModel": "a model for stock weights", "catchWeightModel": "a model for catch weights",
    "matureModel": "a model for maturity", "mortalityModel": "a model for natural mortality",
    "logNMeanAssumption": "a mean or mode in the N process", "initState": "estimated first-year states",
}  # fmt: skip
_WITHOUT_EFFECT = (  # they belong to options that are refused
    "keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar", "keyMatureMean",
    "keyMortalityMean", "keyMortalityObsVar",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Config:
    """The keys of model.cfg, under their own names. A key matrix has a row per fleet, and -1 for none."""

    maxAgePlusGroup: Ints
    keyLogFsta: Ints
    corFlag: int
    keyLogFpar: Ints
    keyQpow: Ints
    keyVarF: Ints
    keyVarLogN: Ints
    keyVarObs: Ints
    obsCorStruct: tuple[str, ...]
    keyCorObs: Ints
    stockRecruitmentModelCode: int
    keyScaledYears: Ints
    keyParScaledYA: Ints
    fbarRange: Ints
    keyBiomassTreat: Ints
    fixVarToWeight: Ints
    constRecBreaks: Ints
    predVarObsLink: Ints
    keyXtraSd: Ints  # rows of fleet (from 1), year, age, key

    @property
    def f_states(self) -> int:
        return int(self.keyLogFsta[0].max()) + 1


def default_fbar(stock: Stock) -> tuple[int, int]:
    """The middle ages of the catch, by SAM's score."""
    caught = np.log(np.where(stock.catch > 0.0, stock.catch, 1.0)).sum(axis=0)
    score = caught * np.nansum(stock.biology.catch_weight[: len(stock.catch)], axis=0)
    score /= score.sum()
    first, last = np.argmax(np.cumsum(score) >= 0.25), np.argmax(np.cumsum(score[::-1]) >= 0.25)
    return stock.first_age + int(first), stock.last_age - int(last)


def default_config(stock: Stock) -> Config:
    fleets, ages = fleets_of(stock), len(stock.ages)
    none = np.full((len(fleets), ages), -1)
    states, q, var_f, var_obs = none.copy(), none.copy(), none.copy(), none.copy()
    caught = np.flatnonzero((stock.catch > 0.0).any(axis=0))
    states[0, caught], var_f[0] = np.minimum(np.arange(len(caught)), max(len(caught) - 2, 0)), 0
    for fleet in fleets:
        var_obs[fleet.number, fleet.columns] = fleet.number
        if fleet.number:
            q[fleet.number, fleet.columns] = q.max() + 1 + np.minimum(np.arange(fleet.width), max(fleet.width - 2, 0))
    return Config(
        maxAgePlusGroup=np.array([fleet.aged and fleet.columns.stop == ages for fleet in fleets], np.int64),
        keyLogFsta=states,
        corFlag=2,
        keyLogFpar=q,
        keyQpow=none,
        keyVarF=var_f,
        keyVarLogN=np.minimum(np.arange(ages), 1),
        keyVarObs=var_obs,
        obsCorStruct=("ID",) * len(fleets),
        keyCorObs=none[:, 1:],
        stockRecruitmentModelCode=0,
        keyScaledYears=np.arange(0),
        keyParScaledYA=none[:0],
        fbarRange=np.array(default_fbar(stock)),
        keyBiomassTreat=np.array([-1 if fleet.aged else 0 for fleet in fleets]),
        fixVarToWeight=np.zeros(len(fleets), np.int64),
        constRecBreaks=np.arange(0),
        predVarObsLink=none,
        keyXtraSd=np.zeros((0, 4), np.int64),
    )


def read_config(path: Path, stock: Stock) -> Config:
    """An absent key takes its default. An option that is not built, or a key that is not known, is refused."""
    file, default, fleets = CfgFile(path), default_config(stock), fleets_of(stock)
    _refuse_unbuilt(file)
    count, ages, values = len(fleets), len(stock.ages), dict[str, Any]()
    for key, age in (("minAge", stock.first_age), ("maxAge", stock.last_age)):
        if key in file:
            file.require(
                key, file.number(key) == age, f"is {file.number(key)}, but the data have {age}. Make them agree."
            )
    for key in ("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "predVarObsLink", "keyCorObs"):
        if key in file:
            values[key] = file.matrix(key, count, ages - (key == "keyCorObs"), "fleet, the catch first")
    for key, length in (("keyVarLogN", ages), ("keyBiomassTreat", count), ("fbarRange", 2)):
        if key in file:
            values[key] = file.vector(key, length)
    values |= {key: file.number(key) for key in ("corFlag", "stockRecruitmentModelCode") if key in file}
    values |= {key: file.vector(key) for key in ("keyScaledYears", "constRecBreaks") if key in file}
    if "obsCorStruct" in file:
        values["obsCorStruct"] = file.choices("obsCorStruct", count, ("ID", "AR", "US"))
    if "fixVarToWeight" in file:
        values["fixVarToWeight"] = np.resize(file.vector("fixVarToWeight", count, or_one=True), count)
    if "maxAgePlusGroup" in file:
        flags = file.vector("maxAgePlusGroup", count, or_one=True)
        values["maxAgePlusGroup"] = np.concatenate([flags, default.maxAgePlusGroup[len(flags) :]])
    if "keyXtraSd" in file:
        values["keyXtraSd"] = file.matrix("keyXtraSd", None, 4, "observation: fleet, year, age, key")
    scaled = file.number("noScaledYears") if "noScaledYears" in file else 0
    listed = len(values.get("keyScaledYears", ()))
    file.require("noScaledYears", scaled == listed, f"is {scaled}, but keyScaledYears has {listed}. Make them agree.")
    if scaled or "keyParScaledYA" in file:
        values["keyParScaledYA"] = file.matrix("keyParScaledYA", scaled, ages, "scaled year")
    file.refuse_unread({*vars(default), "minAge", "maxAge", "noScaledYears", *_NEUTRAL})
    config = replace(default, **values)
    _check_model(file, config, stock)
    for fleet in fleets:
        _check_fleet(file, config, fleet)
    return config


def _refuse_unbuilt(file: CfgFile) -> None:
    for key, meaning in _NEUTRAL.items():
        if key in file:
            file.require(key, not file.reals(key).any(), f"asks for {meaning}, which is not supported. Set it to 0.")
    if "keyVarLogP" in file:
        message = "asks for spawning components, which are not supported. Leave it empty."
        file.require("keyVarLogP", not file.words("keyVarLogP"), message)
    if "obsLikelihoodFlag" in file:
        message = 'asks for a likelihood other than the lognormal, which is not supported. Use "LN" for every fleet.'
        file.require("obsLikelihoodFlag", set(file.words("obsLikelihoodFlag")) <= {"LN"}, message)
    for key in _WITHOUT_EFFECT:
        if key in file:
            file.words(key)


def _check_model(file: CfgFile, config: Config, stock: Stock) -> None:
    states, code = config.keyLogFsta[0], config.stockRecruitmentModelCode
    file.require("corFlag", 0 <= config.corFlag <= 4, f"is {config.corFlag}. Use 0, 1, 2, 3 or 4.")
    known = ", ".join(f"{number} ({name})" for number, name in RECRUITMENT_MODELS.items())
    file.require("stockRecruitmentModelCode", code in RECRUITMENT_MODELS, f"{code} is not supported. Use {known}.")
    file.require(
        "keyLogFsta", (config.keyLogFsta[1:] < 0).all(), "has F for a survey. Only one catch fleet is supported."
    )
    numbered = config.f_states > 0 and set(states[states >= 0]) == set(range(config.f_states))
    file.require("keyLogFsta", numbered, "must number the F states 0, 1, 2, ... without gaps. Renumber its first row.")
    keyed = config.corFlag == 3 or (config.keyVarF[0, states >= 0] >= 0).all()
    file.require("keyVarF", keyed, "has no key at an age that has an F state. Give it one in the first row.")
    file.require("keyVarLogN", (config.keyVarLogN >= 0).all(), "needs a key of 0 or more at every age.")
    first, last = config.fbarRange
    inside = stock.first_age <= first <= last <= stock.last_age
    file.require("fbarRange", inside, f"is {first} to {last}. Give ages from {stock.first_age} to {stock.last_age}.")
    for key in ("maxAgePlusGroup", "fixVarToWeight"):
        file.require(key, np.isin(getattr(config, key), (0, 1)).all(), "takes 0 or 1 for each fleet.")
    years = config.keyScaledYears
    caught = np.isin(years, stock.years).all() and len(set(years)) == len(years)
    file.require("keyScaledYears", caught, f"must list different years from {stock.first_year} to {stock.last_year}.")
    file.require("constRecBreaks", (np.diff(config.constRecBreaks) > 0).all(), "must list years in rising order.")
    fleets = fleets_of(stock)
    for number, year, age, key in config.keyXtraSd:
        fleet = fleets[number - 1] if 1 <= number <= len(fleets) else None
        named = fleet and fleet.aged and key >= 0 and fleet.cell(year - stock.first_year, age - stock.first_age)
        message = f"names fleet {number}, year {year}, age {age}, key {key}: no such observation. The catch is fleet 1."
        file.require("keyXtraSd", bool(named), message)


def _check_fleet(file: CfgFile, config: Config, fleet: Fleet) -> None:
    k, where = fleet.number, f"for {fleet.name} (fleet {fleet.number + 1})"
    treatment = config.keyBiomassTreat[k]
    if not fleet.aged:
        message = f"is {treatment} {where}, which is not supported. Use 0 to 6, or 10."
        file.require("keyBiomassTreat", treatment in (0, 1, 2, 3, 4, 5, 6, 10), message)
    needed = config.keyLogFsta[0] >= 0 if k == 0 else fleet.aged or treatment not in (3, 4)
    keyed = (config.keyVarObs[k, fleet.columns] >= 0) | np.logical_not(needed)
    file.require("keyVarObs", keyed.all(), f"lacks a key {where}. Give each of its ages one.")
    if k and fleet.aged and fleet.columns.stop == len(config.keyVarLogN):
        message = f"{where}, which reaches the oldest age, differs from that for the catch. Make them equal."
        file.require("maxAgePlusGroup", config.maxAgePlusGroup[k] == config.maxAgePlusGroup[0], message)
    gaps = config.keyCorObs[k, fleet.gaps] >= 0
    if config.obsCorStruct[k] == "AR":
        file.require(
            "keyCorObs", gaps.all() or not gaps.any(), f"has keys for only some gaps {where}. Key all or none."
        )
