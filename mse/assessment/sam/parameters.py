"""SAM's parameter vector: its named parts in R's order, and their labels."""

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import fields_of
from mse.assessment.series import DataSeries, fleets_of
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock

# R bounds the first alone. The others stop a variance on its way to zero, or a correlation on its way to one, where
# the likelihood has all but reached its limit and rounding would soon swamp the gradient.
_BOUNDS = {
    "sigmaObsParUS": (-10.0, 10.0),
    "itrans_rho": (-7.5, 7.5),
    "transfIRARdist": (-14.0, np.inf),
    "logXtraSd": (-7.0, np.inf),
    **dict.fromkeys(("logSdLogFsta", "logSdLogN", "logSdLogObs", "sepFlogSd"), (-9.0, np.inf)),
    "logSdLogP": (-4.5, np.inf),
    "rhop": (-0.998, 0.998),
    "logitRecapturePhi": (-np.inf, 12.0),
    "logSdMO": (-np.inf, 20.0),
    **dict.fromkeys(("logSdLogSW", "logSdLogCW", "logSdLogNM"), (-13.0, np.inf)),
    **dict.fromkeys(("logPhiSW", "logPhiCW", "logPhiMO", "logPhiNM"), (-20.0, 16.0)),
}
_R_STARTS = {
    "logFpar": -5.0, "logSdLogFsta": -0.7, "logSdLogN": -0.35, "logSdLogP": -0.7, "logSdLogObs": -0.35,
    "transfIRARdist": 0.05, "itrans_rho": 0.5, "rhop": 0.5, "sepFlogitRho": 1.0, "sepFlogSd": -1.0,
}  # fmt: skip
_KEYS = {
    "logFpar": "keyLogFpar", "logQpow": "keyQpow", "logSdLogFsta": "keyVarF", "logSdLogObs": "keyVarObs",
    "transfIRARdist": "keyCorObs", "predVarObs": "predVarObsLink",
}  # fmt: skip


def unstructured_size(config: SamConfig, fleet: DataSeries) -> int:
    return fleet.width * (fleet.width - 1) // 2 if config.obsCorStruct[fleet.number] == "US" else 0


def layout(config: SamConfig, fleets: list[DataSeries]) -> dict[str, slice]:
    def keyed(keys: Ints) -> int:
        return int(keys.max(initial=-1)) + 1

    def field(scale: str, table: str, switch: int, means: Ints, errors: Ints | None) -> dict[str, int]:
        error = {f"logSd{table}": 1} if errors is None else {f"logSd{scale}": keyed(errors)}
        sizes = {f"logPhi{table}": switch + 1, f"logSdProc{scale}": 1, f"mean{scale}": keyed(means), **error}
        return {name: size * (switch > 0) for name, size in sizes.items()}

    separable = config.corFlag == 3
    recruitment = {0: 0, 3: len(config.constRecBreaks) + 1, 63: 3}.get(config.stockRecruitmentModelCode, 2)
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
        "rec_pars": recruitment,
        "itrans_rho": int(config.corFlag in (1, 2)),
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


def r_starts(parts: dict[str, slice]) -> Floats:
    """Where R starts each parameter."""
    starts = np.zeros(size_of(parts))
    for name, value in _R_STARTS.items():
        starts[parts[name]] = value
    return starts


def bounds(parts: dict[str, slice]) -> tuple[Floats, Floats]:
    lower, upper = np.full(size_of(parts), -np.inf), np.full(size_of(parts), np.inf)
    for name, limits in _BOUNDS.items():
        lower[parts[name]], upper[parts[name]] = limits
    return lower, upper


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
            np.array([each.name for each in fleets_of(stock) if each.periods])[1:][config.keyVarLogP == index]
        )
    if name == "logAlphaSCB":
        return [f"{each.name}, period {period}" for each in fleets_of(stock) for period in range(1, each.periods)][
            index
        ]
    if name == "logScale":
        return span("year", config.keyScaledYears[(config.keyParScaledYA == index).any(axis=1)])
    if name == "sigmaObsParUS":
        return [fleet.name for fleet in fleets_of(stock) for _ in range(unstructured_size(config, fleet))][index]
    owners = []
    for fleet in fleets_of(stock) if name in _KEYS else ():
        columns = fleet.gaps if name == "transfIRARdist" else fleet.columns
        ages = stock.ages[columns][getattr(config, _KEYS[name])[fleet.number, columns] == index]
        if len(ages):
            ages = np.union1d(ages, ages + 1) if name == "transfIRARdist" else ages
            owners.append(f"{fleet.name}, {span('age', ages)}" if fleet.aged else fleet.name)
    return "; ".join(owners)
