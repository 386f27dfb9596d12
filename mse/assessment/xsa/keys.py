"""The keys of `estimator=xsa`."""

from __future__ import annotations

from dataclasses import dataclass

from hcr.settings import Settings
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class XsaKeys(Settings):
    """The keys of `Xsa`, as its fit reads them.

    Parameters
    ----------
    fse
        The log standard error of the shrinkage to the mean F. 0 switches that shrinkage off.
    rage
        Up to this age, catchability depends on abundance and shk_n applies. -1 means no age.
    qage
        Older ages take the catchability of this age.
    shk_n
        Whether the survivors of ages up to rage are shrunk towards the mean population.
    shk_f
        Whether all survivors are shrunk towards the mean F.
    shk_yrs
        The number of years in the mean F to which the last year is shrunk.
    shk_ages
        The number of ages in the mean F to which the oldest true age is shrunk.
    min_nse
        The lowest log standard error that an index is weighted with.
    tsrange
        The number of last years whose indices count.
    tspower
        The power of the taper over those years. 0 weights them alike.
    maxit
        The most passes. A fit that stops here is used, with a warning.
    tol
        The passes stop when the mean squared change in the last year's F over two passes is no larger than this.
    vpa
        If True, the catch equation is solved exactly, in place of Pope's approximation.
    window
        It is accepted from FLXSA's settings, and has no effect there or here. tsrange limits the years.
    """

    fse: float = 0.5
    rage: int = 0
    qage: int = 10
    shk_n: bool = True
    shk_f: bool = True
    shk_yrs: int = 5
    shk_ages: int = 5
    min_nse: float = 0.3
    tsrange: int = 20
    tspower: float = 3.0
    maxit: int = 30
    tol: float = 1e-9
    vpa: bool = False
    window: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        lowest = {"fse": 0, "rage": -1, "qage": 0, "shk_yrs": 0, "shk_ages": 0, "tspower": 0, "tol": 0}
        for key, limit in (lowest | {"min_nse": 0, "tsrange": 2, "maxit": 1, "window": 6}).items():
            value = getattr(self, key)
            require(value >= limit, f"{key} must be {limit} or more, got {value}.")
        require(self.maxit <= 100_000, f"maxit must be at most 100000, got {self.maxit}.")
