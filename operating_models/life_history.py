"""Growth, mortality and maturity: the keys of `life_history`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Floats
from operating_models.errors import require

Unit = Literal["mm", "cm"]
USUAL_M_OVER_K = 1.5
_POSITIVE = (
    "l_inf", "k", "m", "m_over_k", "l_mat", "l_mat95", "weight_a", "weight_b", "l_sel", "l_sel95", "unfished_ssb",
)  # fmt: skip


def logistic(length: Floats, l50: Floats | float, l95: Floats | float) -> Floats:
    """The curve that reaches a half at `l50` and 0.95 at `l95`."""
    return 1.0 / (1.0 + np.exp(np.minimum(-np.log(19.0) * (length - l50) / (l95 - l50), 700.0)))


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Settings):
    """The growth, mortality and maturity of a stock, by length.

    These are the keys of `life_history`. Data-limited methods assume them, and `stock=life_history` builds a true stock
    from them. Each method says which of them it needs.

    Parameters
    ----------
    unit
        The unit of all lengths in the settings and results. None is that of the table of lengths.
    l_inf
        The asymptotic length of the von Bertalanffy growth curve.
    k
        The growth rate of that curve, per year.
    t0
        The age at which that curve has a length of 0, in years.
    cv_l_inf
        The coefficient of variation of length at age.
    m
        Natural mortality, per year.
    m_over_k
        The M/k that length-based methods assume. None is m / k, or 1.5 if either is unset.
    m_power
        How steeply natural mortality falls with length, for lbspr and stock=life_history: at length L it is m (l_inf /
        L) ^ m_power.
    l_mat
        The length at which half of the fish are mature.
    l_mat95
        The length at which 95% are mature. None is 1.1 times l_mat.
    weight_a
        The factor of the length-weight relation: a fish of length L weighs weight_a L ^ weight_b kg. None gives 10 g at
        10 cm.
    weight_b
        The exponent of length in weight, and in fecundity.
    steepness
        The share of unfished recruitment that a fifth of the unfished SSB gives, for stock=life_history.
    l_sel
        The length at which the simulated fishery selects half of the fish. For stock=life_history, None is l_mat.
    l_sel95
        The length at which it selects 95%. None is 1.2 times l_sel.
    unfished_ssb
        The SSB without fishing, in tonnes, for stock=life_history.
    past_years
        The years of fishing before the simulation starts, for stock=life_history.
    past_f
        The course of fishing over those years, as F over Fmsy at evenly spaced points, joined by straight lines.

    Examples
    --------
    >>> life = mse.LifeHistory(l_inf=80, k=0.15, m=0.2, l_mat=35)
    >>> life.length(np.array([1, 5, 10])).round(1)
    array([11.1, 42.2, 62.1])
    >>> life.maturity(np.array([35.0, 38.5])).round(2)
    array([0.5 , 0.95])
    """

    unit: Unit | None = None
    l_inf: float | None = None
    k: float | None = None
    t0: float = 0.0
    cv_l_inf: float = 0.1
    m: float | None = None
    m_over_k: float | None = None
    m_power: float = 0.0
    l_mat: float | None = None
    l_mat95: float | None = None
    weight_a: float | None = None
    weight_b: float = 3.0
    steepness: float = 0.75
    l_sel: float | None = None
    l_sel95: float | None = None
    unfished_ssb: float = 100_000.0
    past_years: int = 30
    past_f: tuple[float, ...] = (0.5, 1.8, 1.2)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in _POSITIVE:
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        for key, limit in (("k", 5), ("m", 5), ("m_over_k", 20), ("weight_b", 5)):
            require((getattr(self, key) or 0) <= limit, f"{key} must be at most {limit}, got {getattr(self, key)}.")
        for key, half in (("l_mat95", "l_mat"), ("l_sel95", "l_sel")):
            high, low = getattr(self, key), getattr(self, half)
            require(high is None or (low and high > low), f"{key} must be above life_history.{half}, which is {low}.")
            require(
                low is None or self.l_inf is None or low < self.l_inf,
                f"{half} is {low}, which is not below life_history.l_inf ({self.l_inf}). Use one unit for both.",
            )
        require(0 < self.cv_l_inf < 0.5, f"cv_l_inf must be above 0 and below 0.5, got {self.cv_l_inf}.")
        require(-10 <= self.t0 < 1, f"t0 must be from -10 to under 1, got {self.t0}.")
        require(0 <= self.m_power <= 3, f"m_power must be from 0 to 3, got {self.m_power}.")
        require(
            0.2 < self.steepness < 1,
            f"steepness must be above 0.2 and below 1, got {self.steepness}. For nearly constant recruitment use 0.99.",
        )
        require(10 <= self.past_years <= 200, f"past_years must be from 10 to 200, got {self.past_years}.")
        require(
            self.past_f and all(0 < each <= 20 for each in self.past_f),
            f"past_f must list multiples of Fmsy above 0 and at most 20, as [0.5,2], got {list(self.past_f)}.",
        )

    def lacks(self, *keys: str) -> list[str]:
        """Those of the keys that are not set, by their full names."""
        known = {"m_over_k"} if self.m and self.k else set()
        return [f"life_history.{key}" for key in keys if getattr(self, key) is None and key not in known]

    def need(self, user: str, *keys: str) -> list[float]:
        """The values of some keys, or a refusal that names all that are missing."""
        missing = self.lacks(*keys)
        require(not missing, f"{user} needs {' and '.join(missing)}. Add {'=... '.join(missing)}=...")
        return [self.assumed_m_over_k if key == "m_over_k" else getattr(self, key) for key in keys]

    @property
    def assumed_m_over_k(self) -> float:
        """The M/k in use: `m_over_k`, else `m` over `k`, else 1.5."""
        return self.m_over_k or (self.m / self.k if self.m and self.k else USUAL_M_OVER_K)

    def length(self, age: Floats) -> Floats:
        """The mean length at each age in years, on the von Bertalanffy curve."""
        l_inf, k = self.need("Growth", "l_inf", "k")
        return l_inf * -np.expm1(-k * np.maximum(age - self.t0, 1e-3))

    def weight(self, length: Floats) -> Floats:
        """The weight in kg of a fish of each length."""
        if self.weight_a is not None:
            return self.weight_a * length**self.weight_b
        return 0.01 * (length / (100.0 if self.unit == "mm" else 10.0)) ** self.weight_b

    def maturity(self, length: Floats) -> Floats:
        """The share of the fish of each length that is mature."""
        (l_mat,) = self.need("Maturity", "l_mat")
        return logistic(length, l_mat, self.l_mat95 or 1.1 * l_mat)

    def selection(self, length: Floats) -> Floats:
        """The share of the fish of each length that the fishery selects."""
        half = self.l_sel or self.need("Selection", "l_mat")[0]
        return logistic(length, half, self.l_sel95 or 1.2 * half)

    def length_key(self, ages: Floats, edges: Floats) -> Floats:
        """The share of each age in each length class. Length at age is normal, and the end classes are open."""
        from scipy.special import ndtr

        mean = self.length(ages)[..., None]
        below = ndtr((edges[1:-1] - mean) / (self.cv_l_inf * mean))
        return np.diff(below, prepend=0.0, append=1.0)
