"""SAM's parameter vector: its named parts in R's order, and their labels."""

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import fields_of
from mse.assessment.sam.recruitment import SPLINES
from mse.assessment.series import DataSeries
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock

# These stop a variance on its way to zero, or a correlation on its way to one, where the likelihood has all but
# reached its limit and rounding would soon swamp the gradient. R has none of them.
_BOUNDS = {
    "itrans_rho": (-7.5, 7.5),
    "transfIRARdist": (-14.0, np.inf),
    "logXtraSd": (-7.0, np.inf),
    **dict.fromkeys(("logSdLogFsta", "logSdLogN", "logSdLogObs", "logSdLogTotalObs", "sepFlogSd"), (-9.0, np.inf)),
    "logSdLogP": (-4.5, np.inf),
    "rhop": (-0.998, 0.998),
    "logitRecapturePhi": (-np.inf, 15.0),
    "logSdMO": (-np.inf, 20.0),
    **dict.fromkeys(("logSdLogSW", "logSdLogCW", "logSdLogNM"), (-13.0, np.inf)),
    **dict.fromkeys(("logPhiSW", "logPhiCW", "logPhiMO", "logPhiNM"), (-20.0, 16.0)),
}
_LOWEST_LINKED = -60.0  # under a link, logSdLogObs is no log sd: it offsets a multiple of the log prediction
_R_STARTS = {
    "logFpar": -5.0, "logSdLogFsta": -0.7, "logSdLogN": -0.35, "logSdLogP": -0.7, "logSdLogObs": -0.35,
    "transfIRARdist": 0.05, "itrans_rho": 0.5, "rhop": 0.5, "sepFlogitRho": 1.0, "sepFlogSd": -1.0,
}  # fmt: skip
_KEYS = {
    "logFpar": "keyLogFpar", "logQpow": "keyQpow", "logSdLogFsta": "keyVarF", "logSdLogObs": "keyVarObs",
    "transfIRARdist": "keyCorObs", "predVarObs": "predVarObsLink",
}  # fmt: skip


def unstructured_size(config: SamConfig, fleet: DataSeries) -> int:
    ages = int(config.correlated(fleet).sum())
    return ages * (ages - 1) // 2 if config.obsCorStruct[fleet.number] == "US" else 0


def layout(config: SamConfig, fleets: list[DataSeries]) -> dict[str, slice]:
    def keyed(keys: Ints) -> int:
        return int(keys.max(initial=-1)) + 1

    def field(scale: str, table: str, switch: int, means: Ints, errors: Ints | None) -> dict[str, int]:
        error = {f"logSd{table}": 1} if errors is None else {f"logSd{scale}": keyed(errors)}
        sizes = {f"logPhi{table}": switch + 1, f"logSdProc{scale}": 1, f"mean{scale}": keyed(means), **error}
        return {name: size * (switch > 0) for name, size in sizes.items()}

    separable = config.corFlag == 3
    sizes = {
        "logFpar": keyed(config.keyLogFpar),
        "logQpow": keyed(config.keyQpow),
        "logSdLogFsta": 0 if separable else keyed(config.keyVarF),
        "logSdLogN": keyed(config.keyVarLogN),
        "logSdLogP": keyed(config.keyVarLogP),
        "logSdLogObs": keyed(config.keyVarObs),
        "logSdLogTotalObs": config.obsLikelihoodFlag.count("ALN"),
        "transfIRARdist": keyed(config.keyCorObs),
        "sigmaObsParUS": sum(unstructured_size(config, fleet) for fleet in fleets),
        "rec_pars": config.recruitment.size,
        "itrans_rho": sum(flag in (1, 2) for flag in config.f_flags),
        "rhop": int(len(config.keyVarLogP) > 0),
        "logScale": keyed(config.keyParScaledYA),
        "logitReleaseSurvival": config.tag_types,
        "logitRecapturePhi": config.tag_types,
        "logAlphaSCB": sum(max(fleet.periods - 1, 0) for fleet in fleets),
        "sepFalpha": config.f_states * separable,
        "sepFlogitRho": 2 * separable,
        "sepFlogSd": 2 * separable,
        "predVarObs": keyed(config.predVarObsLink),
        **field("LogSW", "SW", config.stockWeightModel, config.keyStockWeightMean, config.keyStockWeightObsVar),
        **field("LogCW", "CW", config.catchWeightModel, config.keyCatchWeightMean, config.keyCatchWeightObsVar),
        **field("LogitMO", "MO", config.matureModel, config.keyMatureMean, None),
        **field("LogNM", "NM", config.mortalityModel, config.keyMortalityMean, config.keyMortalityObsVar),
        "logXtraSd": keyed(config.keyXtraSd[:, 3]),
        "initF": config.f_states * config.initState,
        "initN": len(config.keyVarLogN) * config.initState,
    }
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def size_of(parts: dict[str, slice]) -> int:
    return int(max(part.stop for part in parts.values()))


def r_starts(stock: Stock, config: SamConfig) -> Floats:
    """Where R starts each parameter, and so where a map fixes one that is given no start."""
    parts, model = layout(config, config.series(stock)), config.recruitment
    starts = np.zeros(size_of(parts))
    for name, value in _R_STARTS.items():
        starts[parts[name]] = value
    starts[parts["logAlphaSCB"]] = [
        -np.log(each.periods) for each in config.series(stock) for _ in range(1, each.periods)
    ]
    catches = np.vstack([each.values(stock) for each in config.series(stock) if each.is_catch])
    caught = np.quantile(np.log(catches[catches > 0.0]), 0.95)
    most = caught + np.log(2.0 / -np.expm1(-2.0 * np.nanmax(stock.biology.natural_mortality)))
    by_curve = {60: [0.0, most, 0.0], 61: [most + np.log(2.0), most], 63: [most, np.log(0.5), np.log(20.0)]}
    own = [0.0] * (model.size - model.depensation)
    own = [*own[1:], 5.0] if model.curve in SPLINES else by_curve.get(model.curve, own)
    starts[parts["rec_pars"]] = own + [caught, 0.0][: model.depensation]
    return starts


def safe_bounds(config: SamConfig, parts: dict[str, slice]) -> Floats:
    """Ours: a row of lower bounds and a row of upper ones."""
    limits = np.tile([[-np.inf], [np.inf]], size_of(parts))
    for name, (lower, upper) in _BOUNDS.items():
        limits[0, parts[name]], limits[1, parts[name]] = lower, upper
    linked = config.keyVarObs[(config.predVarObsLink >= 0) & (config.keyVarObs >= 0)]
    limits[0, parts["logSdLogObs"].start + linked] = _LOWEST_LINKED
    return limits


def r_bounds(config: SamConfig, parts: dict[str, slice]) -> Floats:
    """R's, in the same form."""
    limits = np.tile([[-np.inf], [np.inf]], size_of(parts))
    limits[:, parts["sigmaObsParUS"]] = [[-10.0], [10.0]]
    if config.stockRecruitmentModelCode in SPLINES:
        limits[0, parts["rec_pars"]] = [-20.0] + [-10.0] * len(config.constRecBreaks)
    return limits


def label(config: SamConfig, stock: Stock, name: str, index: int) -> str:
    """The fleets and ages, or the years, that a parameter belongs to."""

    def span(word: str, values: Ints) -> str:
        run = len(values) > 1 and (np.diff(values) == 1).all()
        return f"{word}{'s' * (len(values) > 1)} " + (
            f"{values[0]}-{values[-1]}" if run else " ".join(map(str, values))
        )

    if name == "logSdLogN":
        return span("age", stock.ages[config.keyVarLogN == index])
    for each in fields_of(config):
        if name in (each.means, each.error):
            return span("age", stock.ages[(each.mean_keys if name == each.means else each.error_keys) == index])
        if name == each.links:
            return ("from year to year", "along a cohort", "in the oldest age")[index]
    if name in ("logitReleaseSurvival", "logitRecapturePhi"):
        return f"tags of type {index + 1}"
    if name == "logSdLogP":
        return "; ".join(
            np.array([each.name for each in config.series(stock) if each.periods])[1:][config.keyVarLogP == index]
        )
    if name == "logAlphaSCB":
        return [f"{each.name}, period {period}" for each in config.series(stock) for period in range(1, each.periods)][
            index
        ]
    if name == "initN":
        return f"age {stock.ages[index]}"
    if name == "initF":
        fleet = config.first_uses[0][index]
        whose = f"{stock.fleets[fleet].name}, " if config.fleet_count else ""
        return whose + span("age", stock.ages[config.f_keys[fleet] == index])
    if name == "itrans_rho" and config.fleet_count:
        return "".join(stock.fleets[block.fleet].name for block in config.f_blocks() if block.rho == index)
    if name == "logSdLogTotalObs":
        return [fleet.name for fleet in config.series(stock) if config.is_composition(fleet)][index]
    if name == "logScale":
        return span("year", config.keyScaledYears[(config.keyParScaledYA == index).any(axis=1)])
    if name == "sigmaObsParUS":
        return [fleet.name for fleet in config.series(stock) for _ in range(unstructured_size(config, fleet))][index]
    owners = []
    for fleet in config.series(stock) if name in _KEYS else ():
        columns = fleet.gaps if name == "transfIRARdist" else fleet.columns
        ages = stock.ages[columns][getattr(config, _KEYS[name])[fleet.number, columns] == index]
        if len(ages):
            ages = np.union1d(ages, ages + 1) if name == "transfIRARdist" else ages
            owners.append(f"{fleet.name}, {span('age', ages)}" if fleet.aged else fleet.name)
    return "; ".join(owners)
