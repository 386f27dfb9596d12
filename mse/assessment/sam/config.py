"""SAM's configuration: its defaults, and model.cfg laid over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.sam.cfg_file import CfgFile
from mse.assessment.sam.fleet_keys import check_sum, wants_fleets
from mse.assessment.sam.recruitment import RECRUITMENT_MODELS, SPLINES, RecruitmentModel
from mse.assessment.sam.unsupported import UNSUPPORTED, require_off
from mse.assessment.series import DataSeries, fleets_of
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.data.beyond import as_caught
from operating_models.data.findings import Findings
from operating_models.data.unread import holds_tags, unread_files
from operating_models.errors import InputError

_NUMBERED = (
    "keyLogFpar",
    "keyQpow",
    "keyVarF",
    "keyVarLogN",
    "keyVarObs",
    "keyCorObs",
    "predVarObsLink",
    "keyParScaledYA",
)
_BY_FLEET = ("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "predVarObsLink", "keyCorObs")
_OF_BIOLOGY = {  # keys by age, under the switch without which they are not read
    "keyStockWeightMean": "stockWeightModel", "keyStockWeightObsVar": "stockWeightModel",
    "keyCatchWeightMean": "catchWeightModel", "keyCatchWeightObsVar": "catchWeightModel",
    "keyMatureMean": "matureModel", "keyMortalityMean": "mortalityModel", "keyMortalityObsVar": "mortalityModel",
}  # fmt: skip
MAX_KEY = 1000  # each key up to the highest is a parameter
_OF_THE_DATA = ("minAge", "maxAge", "noScaledYears")  # checked, but not kept


@dataclass(frozen=True, eq=False)
class FBlock:
    """The F states of one fleet, whose steps are independent of the other fleets'."""

    fleet: int
    states: Ints
    flag: int  # corFlag, as it acts
    rho: int | None  # its element of itrans_rho


@dataclass(frozen=True, kw_only=True, eq=False)
class SamConfig:
    """The keys of model.cfg, under their own names. A key matrix has a row per fleet, and -1 for none."""

    maxAgePlusGroup: Ints
    keyLogFsta: Ints
    corFlag: int | tuple[int, ...]  # one for each of several fleets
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
    constRecBreaks: Floats
    predVarObsLink: Ints
    keyXtraSd: Ints  # rows of fleet (from 1), year, age, key
    obsLikelihoodFlag: tuple[str, ...]
    fracMixF: float
    fracMixN: Floats
    fracMixObs: Floats
    logNMeanAssumption: Ints  # for the recruits, and for all other ages
    initState: int
    stockWeightModel: int
    keyStockWeightMean: Ints
    keyStockWeightObsVar: Ints
    catchWeightModel: int
    keyCatchWeightMean: Ints
    keyCatchWeightObsVar: Ints
    matureModel: int
    keyMatureMean: Ints
    mortalityModel: int
    keyMortalityMean: Ints
    keyMortalityObsVar: Ints
    keyVarLogP: Ints
    tag_types: int  # no key: it follows from the data
    fleet_count: int = 0  # nor is this: the fleets that are fitted apart, or 0 for the total catch

    def series(self, stock: Stock) -> list[DataSeries]:
        """Those of the keys' rows, but for the tags."""
        return fleets_of(stock, by_fleet=self.fleet_count > 0)

    @property
    def f_keys(self) -> Ints:
        """The F state of each catch fleet and age."""
        return self.keyLogFsta[: max(self.fleet_count, 1)]

    @property
    def f_states(self) -> int:
        return int(self.f_keys.max()) + 1

    @property
    def f_flags(self) -> tuple[int, ...]:
        """corFlag by catch fleet."""
        return self.corFlag if isinstance(self.corFlag, tuple) else (self.corFlag,) * len(self.f_keys)

    @property
    def first_uses(self) -> tuple[Ints, Ints]:
        """For each F state, the first fleet that has it, and its youngest age there, as a column."""
        cells = np.argmax(self.f_keys.ravel() == np.arange(self.f_states)[:, None], axis=1)
        return cells // self.f_keys.shape[1], cells % self.f_keys.shape[1]

    def f_blocks(self) -> list[FBlock]:
        """As in R, a shared state is its last fleet's, and a fleet with one state leaves its itrans_rho to the next."""
        owners = np.array([np.flatnonzero((self.f_keys == state).any(axis=1))[-1] for state in range(self.f_states)])
        blocks, taken = [], 0
        for fleet, flag in enumerate(self.f_flags):
            if len(states := np.flatnonzero(owners == fleet)):
                takes = flag in (1, 2) and len(states) > 1
                blocks.append(FBlock(fleet, states, flag if len(states) > 1 else 0, taken if takes else None))
                taken += takes
        return blocks

    @property
    def recruitment(self) -> RecruitmentModel:
        return RecruitmentModel(self.stockRecruitmentModelCode, self.constRecBreaks)

    @property
    def shift_of_variance(self) -> Floats:
        """By age: the multiple of its variance that is added to log N, to predict its median, mean or mode."""
        return np.array([0.0, -0.5, 1.0])[self.logNMeanAssumption[np.minimum(np.arange(len(self.keyVarLogN)), 1)]]

    @property
    def has_tails(self) -> bool:
        return bool(self.fracMixF or self.fracMixN.any() or self.fracMixObs.any())

    def without_tails(self) -> SamConfig:
        return replace(self, fracMixF=0.0, fracMixN=0.0 * self.fracMixN, fracMixObs=0.0 * self.fracMixObs)

    def usable(self, fleet: DataSeries) -> Flags:
        """The fleet's ages that the model predicts. Catches at an age without F are left out."""
        if fleet.members:
            return np.asarray(fleet.has_age & (self.keyLogFsta[list(fleet.members)] >= 0).any(axis=0))
        return fleet.has_age & (self.keyLogFsta[fleet.number] >= 0) if fleet.is_catch else fleet.has_age

    def is_composition(self, fleet: DataSeries) -> bool:
        """Whether the fleet is seen as a total, and as each age's ratio to the oldest."""
        return self.obsLikelihoodFlag[fleet.number] == "ALN"

    def correlated(self, fleet: DataSeries) -> Flags:
        """The fleet's ages that keyVarObs and obsCorStruct describe: all but the oldest of a composition."""
        used = self.usable(fleet)
        return used & (np.cumsum(used) <= used.sum() - self.is_composition(fleet))

    def tail_share(self, fleet: DataSeries) -> float:
        """The share of the fleet's errors that have heavy tails. As in R, a sum or a fleet without ages has none."""
        return float(self.fracMixObs[fleet.number]) * (fleet.aged and not fleet.members)


def default_fbar(stock: Stock, *, by_fleet: bool = False) -> tuple[int, int]:
    """The middle ages of the catch, by SAM's score."""
    stock = as_caught(stock)
    catch, weight = stock.catch, stock.biology.catch_weight
    if by_fleet:
        catch, weight = np.vstack([each.catch for each in stock.fleets]), np.median(stock.by_fleet("catch_weight"), 0)
    score = np.log(np.where(catch > 0.0, catch, 1.0)).sum(axis=0) * np.nansum(weight[: len(stock.catch)], axis=0)
    score = score / score.sum() if score.sum() else np.full(len(score), 1.0 / len(score))
    first, last = np.argmax(np.cumsum(score) >= 0.25), np.argmax(np.cumsum(score[::-1]) >= 0.25)
    return stock.first_age + int(first), stock.last_age - int(last)


def _fleet_count(stock: Stock, by_fleet: bool) -> int:
    """As in R, the tags have the last row of each key, though they read none."""
    catches = len(stock.fleets) + len(stock.catch_sums) if by_fleet else 1
    return catches + len(stock.surveys) + (stock.tags is not None)


def default_config(stock: Stock, by_fleet: bool | None = None) -> SamConfig:
    """A stock's fleets are fitted apart, unless `by_fleet` is False."""
    apart = bool(stock.fleets) and by_fleet is not False
    fleets, ages, count = fleets_of(stock, by_fleet=apart), len(stock.ages), _fleet_count(stock, apart)
    tagged = count - len(fleets)
    none = np.full((count, ages), -1)
    states, q, var_f, var_obs = none.copy(), none.copy(), none.copy(), none.copy()
    for fleet in (fleet for fleet in fleets if not fleet.members):
        k = fleet.number
        var_obs[k, fleet.columns] = k
        if fleet.is_catch:
            caught = np.flatnonzero((fleet.values(stock) > 0.0).any(axis=0))
            states[k, caught] = states.max() + 1 + np.minimum(np.arange(len(caught)), max(len(caught) - 2, 0))
            var_f[k, fleet.has_age], var_obs[k, ~fleet.has_age] = k, -1
        else:
            width = 1 if fleet.periods else fleet.width
            q[fleet.number, fleet.columns] = q.max() + 1 + np.minimum(np.arange(width), max(width - 2, 0))
    return SamConfig(
        maxAgePlusGroup=np.array(
            [fleet.aged and fleet.columns.stop == ages and fleet.has_age[-1] for fleet in fleets] + [0] * tagged,
            np.int64,
        ),
        keyLogFsta=states,
        corFlag=(2,) * len(stock.fleets) if apart and len(stock.fleets) > 1 else 2,
        keyLogFpar=q,
        keyQpow=none,
        keyVarF=var_f,
        keyVarLogN=np.minimum(np.arange(ages), 1),
        keyVarObs=var_obs,
        obsCorStruct=("ID",) * count,
        keyCorObs=none[:, 1:],
        stockRecruitmentModelCode=0,
        keyScaledYears=np.arange(0),
        keyParScaledYA=none[:0],
        fbarRange=np.array(default_fbar(stock, by_fleet=apart)),
        keyBiomassTreat=np.array([-1 if fleet.aged or fleet.periods else 0 for fleet in fleets] + [-1] * tagged),
        fixVarToWeight=np.zeros(count, np.int64),
        constRecBreaks=np.arange(0),
        predVarObsLink=none,
        keyXtraSd=np.zeros((0, 4), np.int64),
        obsLikelihoodFlag=("LN",) * count,
        fracMixF=0.0,
        fracMixN=np.zeros(ages),
        fracMixObs=np.zeros(count),
        logNMeanAssumption=np.zeros(2, np.int64),
        initState=0,
        stockWeightModel=0,
        keyStockWeightMean=none[0],
        keyStockWeightObsVar=none[0],
        catchWeightModel=0,
        keyCatchWeightMean=none[0],
        keyCatchWeightObsVar=none[0],
        matureModel=0,
        keyMatureMean=none[0],
        mortalityModel=0,
        keyMortalityMean=none[0],
        keyMortalityObsVar=none[0],
        keyVarLogP=np.arange(sum(fleet.periods > 0 for fleet in fleets) - 1),
        tag_types=int(stock.tags.type.max()) if stock.tags else 0,
        fleet_count=len(stock.fleets) * apart,
    )


def read_config(path: Path, stock: Stock, name: str | None = None, by_fleet: bool | None = None) -> SamConfig:
    """An absent key takes its default. An option that is not built, or a key that is not known, is refused."""
    file, findings = CfgFile.of(path, stock, name), Findings()
    apart = wants_fleets(file, stock, by_fleet)
    _check_fleet_count(file, stock, apart)
    default, fleets = default_config(stock, apart), fleets_of(stock, by_fleet=apart)
    values, known = (
        dict[str, Any](),
        [key for key in (*vars(default), *_OF_THE_DATA, *UNSUPPORTED) if key not in ("tag_types", "fleet_count")],
    )
    for key in dict.fromkeys(known):
        if key in file:
            with findings.catching():
                values[key] = _value(file, key, default, stock)
    with findings.catching():
        listed, scaled = len(file.words("keyScaledYears")), _scaled_years(file)
        file.require(
            "noScaledYears", scaled == listed, f"is {scaled}, but keyScaledYears has {listed}. Make them agree."
        )
        file.require("keyParScaledYA", not scaled or "keyParScaledYA" in file, "has no rows. Give one per scaled year.")
    for key in (*_NUMBERED, *_OF_BIOLOGY, "keyVarLogP"):
        with findings.catching():
            highest = np.max(values.get(key, 0), initial=0)
            file.require(key, highest < MAX_KEY, f"has the key {highest}. Number its keys from 0, and under {MAX_KEY}.")
    file.refuse_unknown(known, findings)
    findings.settle()
    config = replace(default, **{key: value for key, value in values.items() if key in vars(default)})
    with findings.catching():
        _check_model(file, config, stock)
    with findings.catching():
        _check_further(file, config, stock)
    for fleet in fleets:
        with findings.catching():
            _check_fleet(file, config, fleet)
            if fleet.members:
                check_sum(file, fleet, fleets, [config.usable(each) for each in fleets], config.keyVarObs)
    findings.settle()
    return config


def _check_fleet_count(file: CfgFile, stock: Stock, by_fleet: bool) -> None:
    """A file made for other fleets is one fault, and not one in each of its keys."""
    counts = {key: len(file.rows(key)) for key in _BY_FLEET if key in file}
    (count, *others), own = {*counts.values()} or {0}, _fleet_count(stock, by_fleet)
    if len(counts) < 3 or others or count == own:
        return
    unread = unread_files(stock.folder, stock.files.values()) if stock.folder else []
    cure = "Give it a row per fleet, choose its surveys with stock.surveys, or add estimator.config=defaults."
    if count > own and (tags := [path.name for path in unread if holds_tags(path)]):
        cure = (
            f"R counts the tagging data of {' and '.join(tags)} as a fleet: set stock.tags={tags[0]}. To fit without "
            "them, remove that fleet from each key, or add estimator.config=defaults."
        )
    elif count == own - 1 and stock.tags is not None:
        cure = "Add a last row of -1 for the tags, or do without them: stock.tags=none."
    elif count == own + 1 and stock.tags is None:
        cure += " If the last fleet is tagging data, name their file with stock.tags."
    surveys = f"{len(stock.surveys)} survey{'s' * (len(stock.surveys) != 1)}"
    catches = "the catch"
    if by_fleet:
        catches = ", ".join(each.name for each in (*stock.fleets, *stock.catch_sums))
        if count > own and not stock.catch_sums:
            cure += " If a row is for the fleets' sum, set stock.sum_years."
    raise InputError(
        f"{file.path} has rows for {count} fleet{'s' * (count != 1)}, but the data have {own}: {catches}"
        f"{f' and {surveys}' if stock.tags is None else f', {surveys} and the tags'}. {cure}"
    )


def _scaled_years(file: CfgFile) -> int:
    return file.number("noScaledYears") if "noScaledYears" in file else 0


def _value(file: CfgFile, key: str, default: SamConfig, stock: Stock) -> Any:
    """A key's values, in the shape that the data call for."""
    count, ages = len(default.keyLogFsta), len(stock.ages)
    if key in UNSUPPORTED:
        require_off(file, key)
        return getattr(default, key, None)
    match key:
        case _ if key in _OF_BIOLOGY:
            switched_on = _OF_BIOLOGY[key] in file and file.reals(_OF_BIOLOGY[key]).any()
            return file.vector(key, ages, spare=True) if switched_on else getattr(default, key)
        case "fracMixF":
            return float(file.shares(key, 1)[0])
        case "fracMixN" | "fracMixObs":
            return file.shares(key, len(getattr(default, key)))
        case "obsLikelihoodFlag":
            return file.choices(key, count, ("LN", "ALN"))
        case "logNMeanAssumption":
            return file.vector(key, 2)
        case "initState" | "stockWeightModel" | "catchWeightModel" | "matureModel" | "mortalityModel":
            return file.number(key)
        case _ if key in _BY_FLEET:
            return file.matrix(key, count, ages - (key == "keyCorObs"), "fleet, the catch first")
        case "keyVarLogN" | "keyBiomassTreat":
            return file.vector(key, len(getattr(default, key)), spare=True)
        case "fbarRange":
            return file.vector(key, 2)
        case "corFlag" if default.fleet_count > 1:
            return tuple(file.vector(key, default.fleet_count, spare=True).tolist())
        case "corFlag" | "stockRecruitmentModelCode" | "noScaledYears":
            return file.number(key)
        case "keyScaledYears" | "keyVarLogP":
            return file.vector(key)
        case "constRecBreaks":
            return file.reals(key)
        case "obsCorStruct":
            return file.choices(key, count, ("ID", "AR", "US"))
        case "fixVarToWeight":
            return np.resize(file.vector(key, count, or_one=True, spare=True), count)
        case "maxAgePlusGroup":
            flags = file.vector(key, count, or_one=True, spare=True)
            return np.concatenate([flags, default.maxAgePlusGroup[len(flags) :]])
        case "keyXtraSd":
            return file.matrix(key, None, 4, "observation: fleet, year, age, key")
        case "keyParScaledYA":
            return file.matrix(key, len(file.words("keyScaledYears")), ages, "scaled year")
        case "minAge" | "maxAge":
            given, age = file.number(key), stock.first_age if key == "minAge" else stock.last_age
            cure = "Make them agree, or add estimator.config=defaults to fit without this file."
            file.require(key, given == age, f"is {given}, but the data have {age}. {cure}")
    return None


def _check_model(file: CfgFile, config: SamConfig, stock: Stock) -> None:
    states, code, flags = config.f_keys, config.stockRecruitmentModelCode, " ".join(map(str, config.f_flags))
    file.require("corFlag", set(config.f_flags) <= {0, 1, 2, 3, 4}, f"is {flags}. Use 0, 1, 2, 3 or 4.")
    message = f"is {flags}, but as in R, 3 is for a single catch fleet. Use 0, 1, 2 or 4."
    file.require("corFlag", len(states) == 1 or 3 not in config.f_flags, message)
    message = "is on, but it does not work with several fleets, here or in R. Set it to 0."
    file.require("catchWeightModel", not (config.catchWeightModel and config.fleet_count), message)
    known = ", ".join(f"{each} ({name})" if each < 200 else str(each) for each, name in RECRUITMENT_MODELS.items())
    file.require("stockRecruitmentModelCode", code in RECRUITMENT_MODELS, f"{code} is not supported. Use {known}.")
    file.require(
        "keyLogFsta", (config.keyLogFsta[len(states) :] < 0).all(), "has F for a survey or a sum. Make that row -1."
    )
    numbered = config.f_states > 0 and set(states[states >= 0]) == set(range(config.f_states))
    file.require("keyLogFsta", numbered, "must number the F states 0, 1, 2, ... without gaps. Renumber them.")
    file.require("keyLogFsta", (states >= 0).any(axis=1).all(), "has no F state for a catch fleet. Give each some.")
    keyed = config.corFlag == 3 or (config.keyVarF[config.first_uses] >= 0).all()
    file.require("keyVarF", keyed, "has no key at an age that has an F state. Give it one there.")
    file.require("keyVarLogN", (config.keyVarLogN >= 0).all(), "needs a key of 0 or more at every age.")
    first, last = config.fbarRange
    inside = stock.first_age <= first <= last <= stock.last_age
    file.require("fbarRange", inside, f"is {first} to {last}. Give ages from {stock.first_age} to {stock.last_age}.")
    for key in ("maxAgePlusGroup", "fixVarToWeight"):
        file.require(key, np.isin(getattr(config, key), (0, 1)).all(), "takes 0 or 1 for each fleet.")
    years = config.keyScaledYears
    caught = np.isin(years, stock.years).all() and len(set(years)) == len(years)
    file.require("keyScaledYears", caught, f"must list different years from {stock.first_year} to {stock.last_year}.")
    gaps = np.diff(config.constRecBreaks)
    if config.recruitment.curve in SPLINES:
        message = f"must list 3 or more knots for code {code}: logs of SSB, each at least 0.001 above the last."
        file.require("constRecBreaks", len(gaps) >= 2 and (gaps >= 0.001).all(), message)
    file.require("constRecBreaks", (gaps > 0).all(), "must list years in rising order.")
    file.require("initState", config.initState in (0, 1), f"is {config.initState}. Use 0 or 1.")
    message = "takes 0 (median), 1 (mean) or 2 (mode), for the recruits and then for the other ages."
    file.require("logNMeanAssumption", np.isin(config.logNMeanAssumption, (0, 1, 2)).all(), message)
    fleets = config.series(stock)
    for number, year, age, key in config.keyXtraSd:
        fleet = fleets[number - 1] if 1 <= number <= len(fleets) else None
        named = (
            fleet and fleet.aged and 0 <= key < MAX_KEY and fleet.cell(year - stock.first_year, age - stock.first_age)
        )
        message = f"names fleet {number}, year {year}, age {age}, key {key}: no such observation. The catch is fleet 1."
        file.require("keyXtraSd", bool(named), message)


def _check_further(file: CfgFile, config: SamConfig, stock: Stock) -> None:
    """The keys of the biology and of the spawning components."""
    for key, switch in _OF_BIOLOGY.items():
        file.require(switch, getattr(config, switch) in (0, 1, 2), f"is {getattr(config, switch)}. Use 0, 1 or 2.")
        keyed = not getattr(config, switch) or (getattr(config, key) >= 0).all()
        file.require(key, keyed, f"needs a key of 0 or more at every age, since ${switch} is on.")
    given, components = len(config.keyVarLogP), sum(survey.component for survey in stock.surveys)
    file.require(
        "keyVarLogP",
        given == max(components - 1, 0),
        f"is for {given + (given > 0)} spawning components, but the data have {components}. Give a key for each but "
        "the first. Name their surveys with stock.components.",
    )
    file.require("keyVarLogP", (config.keyVarLogP >= 0).all(), "needs keys of 0 or more.")


def _check_fleet(file: CfgFile, config: SamConfig, fleet: DataSeries) -> None:
    k, where = fleet.number, f"for {fleet.name} (fleet {fleet.number + 1})"
    treatment = config.keyBiomassTreat[k]
    if fleet.members:
        plain = not any(config.obsLikelihoodFlag[each] == "ALN" for each in (k, *fleet.members))
        file.require("obsLikelihoodFlag", plain, f'must be "LN" {where}, which is a sum, and for its members.')
        file.require("obsCorStruct", config.obsCorStruct[k] == "ID", f'must be "NA" {where}, which is a sum.')
        return
    if fleet.periods:
        file.require("keyVarObs", config.keyVarObs[k, 0] >= 0, f"lacks a key {where}. Give its first column one.")
        file.require("obsCorStruct", config.obsCorStruct[k] == "ID", f'must be "ID" {where}, a spawning component.')
        file.require(
            "obsLikelihoodFlag", config.obsLikelihoodFlag[k] == "LN", f'must be "LN" {where}, which has no ages.'
        )
        return
    if not fleet.aged:
        message = f"is {treatment} {where}, which is not supported. Use 0 to 6, or 10."
        file.require("keyBiomassTreat", treatment in (0, 1, 2, 3, 4, 5, 6, 10), message)
        message = f'is "ALN" {where}, which has no ages. Use "LN".'
        file.require("obsLikelihoodFlag", not config.is_composition(fleet), message)
    needed = config.correlated(fleet) if fleet.aged else treatment not in (3, 4)
    if fleet.is_catch and np.isin(config.keyBiomassTreat, (3, 4)).any():  # such a total takes the errors of all ages
        needed = config.usable(fleet)
    keyed = (config.keyVarObs[k, fleet.columns] >= 0) | np.logical_not(needed)
    file.require("keyVarObs", keyed.all(), f"lacks a key {where}. Give each of its ages one.")
    if not fleet.is_catch and fleet.aged and fleet.columns.stop == len(config.keyVarLogN):
        message = f"{where}, which reaches the oldest age, differs from that for the catch. Make them equal."
        file.require("maxAgePlusGroup", config.maxAgePlusGroup[k] == config.maxAgePlusGroup[0], message)
    used = np.flatnonzero(np.broadcast_to(needed, fleet.width))
    gaps = config.keyCorObs[k, fleet.gaps][used.min(initial=fleet.width) : used.max(initial=0)] >= 0
    if config.obsCorStruct[k] == "AR":
        file.require(
            "keyCorObs", gaps.all() or not gaps.any(), f"has keys for only some gaps {where}. Key all or none."
        )
