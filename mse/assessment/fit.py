"""What every assessment model returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, TypeVar

import numpy as np

from mse.assessment.fitted import Prediction, fitted_values, frame, predictions, simulated_stock
from operating_models import population
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.errors import InputError
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

Fitted = TypeVar("Fitted", bound="StockFit")


@dataclass(frozen=True)
class Check:
    """One line of a fit's checklist. A fit with a failed check has not converged."""

    name: str
    status: Literal["ok", "warning", "failed"]
    finding: str
    advice: str = ""  # what to try, unless it is ok

    @classmethod
    def of(cls, name: str, ok: object, finding: str, advice: str, *, fatal: bool = False) -> Check:
        return cls(name, "ok", finding) if ok else cls(name, "failed" if fatal else "warning", finding, advice)


@dataclass(frozen=True, kw_only=True)
class StartingDraws:
    """Where a stochastic forecast starts, by draw and age, and the noise that it meets."""

    n: Floats
    f: Floats
    survival_sd: Floats
    f_step_root: Floats | None = None  # times standard normals, this gives a year's change in log F at age


@dataclass(frozen=True, kw_only=True)
class Refit:
    """N and F by replicate, year and age. They may hold anything where the fit is not ok."""

    n: Floats
    f: Floats
    ok: Flags
    retried: Flags
    errors: Mapping[int, str] = field(default_factory=dict)  # of a user's own estimator, by row


class Refitter(Protocol):
    """The little of a fit that the workers need. It must pickle."""

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        """The refit for one chunk. It is called once a year, first with the real data alone."""


class Fit(ABC):
    """A model fitted to one set of data."""

    model: ClassVar[str]
    captions: ClassVar[dict[str, str]] = {}  # of the model's further `tables`, which the report then shows
    nll: float | None = None

    @abstractmethod
    def checks(self) -> list[Check]: ...

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """A row per year."""

    @abstractmethod
    def parameters(self) -> pd.DataFrame:
        """A row per parameter: name, index, estimate, sd and label."""

    @property
    def converged(self) -> bool:
        return all(check.status != "failed" for check in self.checks())

    def tables(self) -> dict[str, pd.DataFrame]:
        """The results by file name, without .csv."""
        return {"summary": self.summary(), "parameters": self.parameters()}

    def facts(self) -> dict[str, Any]:
        """Single figures for run.json."""
        return {"model": self.model, "nll": self.nll, "converged": self.converged}


class StockFit(Fit):
    """A fit to catches or surveys at age. It gets residuals, retrospectives and leave-one-out runs."""

    residual_kind: ClassVar[str] = "Standardised residuals of the log observations"
    stock: Stock  # with its `fbar` set

    @abstractmethod
    def refit(self, stock: Stock) -> StockFit:
        """The same model and settings, fitted to other data of the same fleets: peeled, or with an empty survey."""

    @abstractmethod
    def fitted(self) -> pd.DataFrame:
        """A row per observation used: fleet, year, age (-1 for none), observed, fitted and a standardised residual."""

    def residuals(self) -> pd.DataFrame:
        """Columns fleet, year, age and residual: of the kind that `residual_kind` names."""
        return self.fitted()[["fleet", "year", "age", "residual"]]

    def restarts(self, streams: Streams) -> list[Fit]:
        """The fit again from jittered starting values, once per stream. Empty if the model takes no start."""
        return []


class AgeFit(StockFit):
    """A fit with absolute numbers at age. It can be forecast, refitted in the loop, and play the truth."""

    n: Floats  # by year and age, to the last catch year or the year after
    f: Floats
    plus_group: bool = True
    m_of_year_entered: ClassVar[bool] = False  # forecast with the M of the year entered, as R's SAM does

    @abstractmethod
    def refit(self, stock: Stock) -> AgeFit: ...

    @abstractmethod
    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """A past for each replicate: drawn from the fit's uncertainty, or else the estimate itself."""

    @abstractmethod
    def refitter(self) -> Refitter:
        """What the loop needs to refit this model every year."""

    @property
    def years(self) -> Ints:
        return self.stock.first_year + np.arange(len(self.n))

    def quantities(self, n: Floats, f: Floats) -> dict[str, Floats]:
        """The reported series of some N and F. The catch is the model's, and missing after the last catch year."""
        biology = self.stock.biology.rows(slice(len(self.n)))
        catch = population.catch_weight(population.catch_numbers(n, f, biology.natural_mortality), biology)
        return {
            "recruits": n[..., 0],
            "ssb": population.spawning_biomass(n, f, biology),
            "fbar": population.mean_f(f, self.stock.fbar_columns),
            "tsb": population.total_biomass(n, biology),
            "catch": np.where(self.years <= self.stock.last_year, catch, np.nan),
        }

    def summary(self) -> pd.DataFrame:
        """Recruits (thousands), SSB, Fbar, total biomass and catch (tonnes) by year."""
        return frame({"year": self.years, **self.quantities(self.n, self.f)})

    def numbers(self) -> pd.DataFrame:
        """Numbers at age on 1 January, in thousands."""
        return self._by_age(self.n)

    def mortality(self) -> pd.DataFrame:
        """Fishing mortality at age."""
        return self._by_age(self.f)

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"n": self.numbers(), "f": self.mortality()}

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"fbar": self.stock.fbar}

    def gears(self) -> tuple[Gear | None, ...]:
        """How each fleet sees the stock, at the estimate."""
        return self.history(Streams(0, range(1)), uncertain=False).gears

    def fitted(self) -> pd.DataFrame:
        return fitted_values(self.stock, self.predictions())

    def predictions(self) -> list[Prediction]:
        return predictions(self.stock, self.n, self.f, self.gears())

    def simulated(self, streams: Streams) -> Stock:
        """Data drawn from the fit's own errors about its N and F, with a replicate axis."""
        return simulated_stock(self.stock, self.predictions(), self.gears(), streams)

    def last_year_draws(self, streams: Streams) -> StartingDraws:
        past = self.history(streams)
        return StartingDraws(n=past.n[:, -1], f=past.f[:, -1], survival_sd=past.survival_sd)

    def _by_age(self, table: Floats) -> pd.DataFrame:
        return frame({"year": self.years, **{int(age): table[:, k] for k, age in enumerate(self.stock.ages)}})


def converged(fit: Fitted) -> Fitted:
    """The fit, unless it failed: nothing may be built on such a one."""
    for check in fit.checks():
        if check.status == "failed":
            raise InputError(
                f"{fit.model} does not converge on the data of {fit.stock.name}. {check.finding} {check.advice} "
                "task=assess shows the fit."
            )
    return fit


def warnings_of(*fits: Fit) -> list[str]:
    """What a reader of anything built on these fits should know, each thing once."""
    found = ((fit.model, check) for fit in fits for check in fit.checks() if check.status == "warning")
    return [*dict.fromkeys(f"{model}: {check.finding} {check.advice}" for model, check in found)]
