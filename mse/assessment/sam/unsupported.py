"""The options of R's SAM that are not built. A model.cfg may hold their keys while they are switched off."""

import math

from mse.assessment.sam.cfg_file import CfgFile

_BOUNDS = ("keyLogFbound_kappa", "keyLogFbound_alpha", "keyLogFbound_tau")
_OPTIONS: dict[str, tuple[str, tuple[float, ...]]] = {
    **dict.fromkeys(("keyLogFmu", "keyLogFrho"), ("an F that reverts to a mean", (-1,))),
    **dict.fromkeys((*_BOUNDS, "keyLogFboundTAC_kappa", "keyLogFboundTAC_alpha"), ("bounds on F", (-1,))),
    "keyMatureObsVar": ("an error of maturity that differs by age", (-1,)),
    "mortalityModelMeanStructure": ("a structured mean of natural mortality", (-1,)),
    "keyMortalityCovariate": ("covariates of natural mortality", (-1,)),
    "keyScaleMModel": ("a scaling of natural mortality", (0,)),
    "recruitmentAutocorrelation": ("autocorrelated recruitment", (0,)),
    "recVarScaleDegree": ("a changing variance of recruitment", (0,)),
    "fecundityScaling": ("fecundity that is not in proportion to weight", (1,)),
    "keyLogFseason": ("seasons", (-1,)),
    "seasonTimes": ("seasons", (0, 1)),
    "isFishingSeason": ("seasons", (1,)),
    "seasonFirstYear": ("seasons", (-math.inf,)),
    "seasonFixedEffect": ("seasons", (0,)),
}
"""By key: what it asks for, and the values with which it is off. NA counts as -1."""

UNSUPPORTED = (*_OPTIONS, "hockeyStickCurve")


def require_off(file: CfgFile, key: str) -> None:
    """Refuse one of `UNSUPPORTED` if it is switched on."""
    words = file.words(key)
    if key == "hockeyStickCurve":  # older releases fixed the bend of code 63 with it
        meaning, cure = "a fixed bend in the recruitment curve", "Remove it to estimate the bend"
        off = file.words("stockRecruitmentModelCode") not in (["63"], ["263"])
    else:
        meaning, values = _OPTIONS[key]
        given = [-math.inf] if words == ["-Inf"] else file.reals(key).tolist()
        off, cure = set(given) <= set(values), "Set it to " + " ".join(f"{each:g}".title() for each in values)
    file.require(key, off, f"asks for {meaning}, which is not supported. {cure}.")
