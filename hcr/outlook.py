"""What a rule may know: a kind of outlook for each kind of estimator."""

from collections.abc import Mapping
from typing import Any, Literal, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from hcr.errors import PlanError

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Kind = Literal["ages", "relative", "indicators", "production"]
"""The kinds of outlook: `Outlook`, `RelativeOutlook`, `IndicatorOutlook` and `ProductionOutlook`."""


class BaseOutlook(Protocol):
    """What every estimator tells a rule. Arrays have the replicate as their first axis.

    The assessment is made in `year`, and the advice is for the TAC year: `year` + 1, or `year` itself if the forecast
    has no intermediate year. `kind` says what more the outlook holds.

    Examples
    --------
    A rule that reads only these members runs with every estimator.

    >>> def rollover(outlook: hcr.BaseOutlook) -> hcr.Advice:
    ...     return hcr.Advice(tac=outlook.tac)
    """

    @property
    def kind(self) -> Kind:
        """Which of the protocols the outlook follows."""

    @property
    def year(self) -> int:
        """The year of the assessment."""

    @property
    def tac(self) -> Floats:
        """The TAC in force, in tonnes."""


class Outlook(BaseOutlook, Protocol):
    """A short-term forecast from an estimate of numbers at age, with one value per replicate.

    Biomass and catch are in tonnes. F is the mean F over the stock's reference ages, per year. SSB is at spawning time.

    Examples
    --------
    >>> def tenth_of_the_adults(outlook: hcr.Outlook) -> np.ndarray:
    ...     return outlook.f_for_catch(0.1 * outlook.biomass(4))
    """

    @property
    def kind(self) -> Kind:
        """Always "ages"."""
        return "ages"

    @property
    def lead(self) -> int:
        """The years from the assessment to the TAC year: 1, or 0 without an intermediate year."""

    @property
    def f_last(self) -> Floats:
        """The estimated F of the last year with catches."""

    @property
    def f_now(self) -> Floats:
        """The F assumed for the current year."""

    @property
    def ssb_now(self) -> Floats:
        """SSB in the current year."""

    @property
    def ssb(self) -> Floats:
        """SSB in the TAC year. Any fishing before spawning is at `f_now`."""

    @property
    def past_ssb(self) -> Floats:
        """The estimated SSB by replicate and year, up to the last year with catches."""

    def later(self, f: Floats) -> "Outlook":
        """The outlook a year on, once the TAC year has been fished at `f`. Its own TAC year is the next."""

    def ssb_at(self, f: Floats) -> Floats:
        """SSB in the TAC year, if it is fished at `f`."""

    def ssb_after(self, f: Floats) -> Floats:
        """SSB in the year after the TAC year, if both are fished at `f`."""

    def catch_at(self, f: Floats) -> Floats:
        """The catch in the TAC year at `f`, or its landings if the TAC is of those."""

    def fleet_catch_at(self, f: Floats) -> Mapping[str, Floats]:
        """That catch by the name of each fleet. It is empty for a stock without fleets."""

    def f_for_catch(self, catch: Floats) -> Floats:
        """The F that takes `catch` in the TAC year."""

    def biomass(self, first_age: int, *, now: bool = False) -> Floats:
        """Biomass from `first_age` up, on 1 January of the TAC year or of the current one."""


class IndicatorOutlook(BaseOutlook, Protocol):
    """A biomass index and mean lengths, without any model. Series are by replicate and year, and NaN where missing.

    Reference levels are set once, from the `past_...` series: those known when the rule was first used.

    Examples
    --------
    >>> def follow_the_index(outlook: hcr.IndicatorOutlook) -> hcr.Advice:
    ...     return hcr.Advice(tac=outlook.tac * outlook.index[:, -1] / outlook.index[:, -2])
    """

    @property
    def kind(self) -> Kind:
        """Always "indicators"."""
        return "indicators"

    @property
    def first_year(self) -> int:
        """The year in which the rule was first used."""

    @property
    def k(self) -> float | None:
        """Von Bertalanffy's growth rate, per year, if it is known."""

    @property
    def index(self) -> Floats:
        """The biomass index, up to its latest value."""

    @property
    def indices(self) -> Mapping[str, Floats]:
        """In the loop: each of the surveys that make the index, by its name and in its own unit."""

    @property
    def index_years(self) -> range:
        """In the loop: the years of `indices`. `index` starts with the first of them too."""

    @property
    def catch(self) -> Floats:
        """In the loop: the reported catch in tonnes, up to the year before the assessment."""

    @property
    def catch_years(self) -> range:
        """In the loop: the years of `catch`."""

    @property
    def length_ratio(self) -> Floats:
        """The latest mean length in the catch over L(F=M), by replicate."""

    @property
    def past_index(self) -> Floats:
        """The index in the years before `first_year`."""

    @property
    def past_catch(self) -> Floats:
        """The catch in the years of `past_index`, in tonnes."""

    @property
    def past_length_ratio(self) -> Floats:
        """The mean length over L(F=M) in the years of `past_index`."""


class ProductionOutlook(BaseOutlook, Protocol):
    """A production model's forecast. Each answer is a median and the standard deviation of its log, by replicate.

    Examples
    --------
    >>> def median_catch_at_f_msy(outlook: hcr.ProductionOutlook) -> hcr.Advice:
    ...     median, sd = outlook.catch(np.ones_like(outlook.tac))
    ...     return hcr.Advice(tac=median)
    """

    @property
    def kind(self) -> Kind:
        """Always "production"."""
        return "production"

    def b_bmsy(self) -> tuple[Floats, Floats]:
        """B/Bmsy at the start of the TAC year."""

    def f_fmsy(self) -> tuple[Floats, Floats]:
        """F/Fmsy at that time, if nothing changes."""

    def catch(self, f_fmsy: Floats) -> tuple[Floats, Floats]:
        """The catch of the TAC year in tonnes, if F is set to that multiple of Fmsy."""


def with_ages(outlook: BaseOutlook) -> Outlook | None:
    """The outlook, if it is a forecast of numbers at age."""
    return cast(Outlook, outlook) if outlook.kind == "ages" else None


def need_ages(outlook: BaseOutlook, member: str, who: str, cure: str) -> Outlook:
    """The outlook as a forecast of numbers at age, for one who reads its `member`. Another kind is refused."""
    if (forecast := with_ages(outlook)) is None:
        raise PlanError(
            f"{who} needs the forecast's {member}, which this estimator does not give. "
            f"{cure}, or choose an estimator with absolute numbers at age, such as sam."
        )
    return forecast
