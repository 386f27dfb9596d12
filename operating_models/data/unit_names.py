"""The units of a stock's figures. Nothing is ever converted: they are named for labels and checks."""

import re
from dataclasses import dataclass
from typing import Literal

from hcr.settings import Settings

Numbers = Literal["ones", "thousands", "millions", "billions"]
Weights = Literal["g", "kg", "t"]

_POWERS = {"ones": 0, "thousands": 1, "millions": 2, "billions": 3, "g": 0, "kg": 1, "t": 2}  # of 1000
_BIOMASS = ("g", "kg", "t", "thousand t", "million t", "billion t", "trillion t")
_IN_FLR = {
    "numbers": {
        "ones": r"1|ones|numbers?|individuals", "thousands": r"1000|1e\+?0?3|10\^3|thousands?",
        "millions": r"1000000|1e\+?0?6|10\^6|millions?", "billions": r"1000000000|1e\+?0?9|10\^9|billions?",
    },
    "weights": {"g": r"g|gr|grams?", "kg": r"kgs?|kilograms?", "t": r"t|tonnes?|tons?"},
}  # fmt: skip
_USUAL_WORDS = re.compile(  # but not in quotes, in a key's value or in a path
    r"(?:(?<=\d )t|(?<=\()t(?=\))|(?<=Recruits \()millions"
    r"|(?<![\w/\\'=.-])(?:thousand t|tonnes|(?<!none for )thousands(?! of)|kg))(?![\w/\\'=-])"
)


@dataclass(frozen=True, kw_only=True)
class Units(Settings):
    """The units of a stock's data. Biomass, catch and the reference points are in the product of the two.

    Parameters
    ----------
    numbers
        The unit of the catches at age, and so of N and of recruits.
    weights
        The unit of the mean weight of one fish.

    Examples
    --------
    >>> mse.Units(numbers="millions").biomass
    'thousand t'
    """

    __pydantic_config__ = {"extra": "forbid"}
    _written_as = "{numbers:...,weights:...}, with ones, thousands, millions or billions, and g, kg or t"

    numbers: Numbers = "thousands"
    weights: Weights = "kg"

    @property
    def biomass(self) -> str:
        """The unit of numbers times weights."""
        return _BIOMASS[self._power]

    @property
    def tonnes(self) -> float:
        """The tonnes in one unit of biomass."""
        return 1000.0 ** (self._power - _POWERS["t"])

    @property
    def _power(self) -> int:
        return _POWERS[self.numbers] + _POWERS[self.weights]

    def relabel(self, text: str) -> str:
        """A label or sentence that was written for thousands, kg and tonnes, in these units."""
        if self == Units():
            return text
        words = {
            "thousand t": _BIOMASS[self._power + 1],
            "t": self.biomass,
            "tonnes": "tonnes" if self.biomass == "t" else self.biomass,
            "thousands": "single fish" if self.numbers == "ones" else self.numbers,
            "millions": ("thousands", "millions", "billions", "trillions")[_POWERS[self.numbers]],
            "kg": self.weights,
        }
        return _USUAL_WORDS.sub(lambda found: words[found[0]], text)


def tonnes(value: float) -> str:
    """A biomass in a sentence. It keeps three digits, since the data's unit may be a million times larger."""
    return f"{value:,.0f} t" if abs(value) >= 99.95 else f"{value:.3g} t"


def stated_unit(what: str, text: str) -> str | None:
    """Our name for the unit of "numbers" or "weights" that an FLQuant states, if we know it."""
    return next((name for name, forms in _IN_FLR[what].items() if re.fullmatch(forms, text.strip(), re.I)), None)
