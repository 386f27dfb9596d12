"""What every assessment model returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, TypeVar

import numpy as np

from mse.assessment.display import FitView
from mse.assessment.fitted import Prediction, fitted_values, frame, predictions, simulated_stock
from operating_models import population
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Biology, Stock
from operating_models.data.fleets import stacked
from operating_models.data.stock import CATCH
from operating_models.errors import InputError
from operating_models.fbar import Fbar
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

Fitted = TypeVar("Fitted", bound="StockFit")


@dataclass(frozen=True)
class Check:
    """One line of a fit's checklist. A fit with a failed check has not converged.

    Parameters
    ----------
    name
        What was checked.
    status
        The verdict. A warning leaves the fit usable.
    finding
        What was found, as a sentence.
    advice
        What to try, unless the verdict is ok.
    """

    name: str
    status: Literal["ok", "warning", "failed"]
    finding: str
    advice: str = ""

    @classmethod
    def of(cls, name: str, ok: object, finding: str, advice: str, *, fatal: bool = False) -> Check:
        """A check that passes if `ok` is true. Otherwise it warns, or fails if it is `fatal`."""
        return cls(name, "ok", finding) if ok else cls(name, "failed" if fatal else "warning", finding, advice)


@dataclass(frozen=True, kw_only=True)
class StartingDraws:
    """Where a stochastic forecast starts, by draw and age, and the noise that it meets."""

    n: Floats
    f: Floats
    survival_sd: Floats
    survival_shift: Floats | None = None  # the mean error in log numbers at age
    f_step_root: Floats | None = None  # times standard normals, this gives a year's change in log F at age
    fleet_f: Floats | None = None  # by draw, fleet and age, if the model has fleets. `f_step_root` is then by fleet too
    fields: Mapping[str, Floats] = field(default_factory=dict)  # errors of modelled biology by draw, year ahead and age


@dataclass(frozen=True, kw_only=True)
class Refit:
    """N and F by replicate, year and age. They may hold anything where the fit is not ok."""

    n: Floats
    f: Floats
    ok: Flags
    retried: Flags
    errors: Mapping[int, str] = field(default_factory=dict)  # of a user's own estimator, by row
    estimates: Mapping[str, Floats] = field(default_factory=dict)  # of the biology that the model has fields for
    fleet_f: Floats | None = None  # by replicate, fleet, year and age, from a model of several fleets

    def by_fleet(self, observed: Stock) -> Floats:
        """F by replicate, fleet, year and age: the model's own, or else the total split by the fleets' catches."""
        return observed.split(self.f) if self.fleet_f is None else self.fleet_f


class Refitter(Protocol):
    """The little of a fit that the workers need. It must pickle."""

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        """The refit for one chunk. It is called once a year, first with the real data alone."""


class Fit(ABC):
    """A model fitted to one set of data. It prints as its verdict, its last years and its warnings.

    Attributes
    ----------
    model
        The model's name.
    nll
        The negative log-likelihood at the estimates, or None for a model that has none.

    Examples
    --------
    >>> fit = mse.fit(mse.read("nea_haddock"))
    >>> fit.model, fit.converged, int(fit.summary().year.iloc[-1])
    ('SAM', True, 2009)
    """

    model: ClassVar[str]
    captions: ClassVar[dict[str, str]] = {}  # of the model's further `tables`, which the report then shows
    nll: float | None = None

    @abstractmethod
    def checks(self) -> list[Check]:
        """The checklist: a verdict a line, each with its finding and what to try."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main results, with a row per year."""

    @abstractmethod
    def parameters(self) -> pd.DataFrame:
        """A row per parameter: name, index, estimate, sd and label."""

    @property
    def converged(self) -> bool:
        """Whether no check has failed. Nothing is forecast or simulated from a fit that has not converged."""
        return all(check.status != "failed" for check in self.checks())

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of results, by the name of the file that `task=assess` writes it to, without .csv."""
        return {"summary": self.summary(), "parameters": self.parameters()}

    def facts(self) -> dict[str, Any]:
        """The single figures that run.json records, such as the model, the likelihood and convergence."""
        return {"model": self.model, "nll": self.nll, "converged": self.converged}

    @property
    def title(self) -> str:
        """What was fitted, in a few words."""
        return f"{self.model} fit"

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()

    def _view(self) -> FitView:
        state = "converged" if self.converged else "NOT converged"
        nll = "" if self.nll is None else f", negative log-likelihood {self.nll:.2f}"
        findings = [
            f"{check.name} ({check.status}): {check.finding} {check.advice}".strip()
            for check in self.checks()
            if check.status != "ok"
        ]
        return FitView(f"{self.title}: {state}{nll}", self.summary() if self.converged else None, findings)


class StockFit(Fit):
    """A fit to catches or surveys at age. It has residuals, and can be refitted to other data of its stock.

    Attributes
    ----------
    stock
        The data that were fitted, with the ages of mean F set.
    """

    residual_kind: ClassVar[str] = "Standardised residuals of the log observations"
    stock: Stock

    @property
    def title(self) -> str:
        """The model, the stock and its years of catches."""
        return f"{self.model} fit to {self.stock.name}, {self.stock.first_year}-{self.stock.last_year}"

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
    """A fit with absolute numbers at age. It can be forecast, refitted in the loop, and condition the truth.

    Attributes
    ----------
    n
        Numbers on 1 January in thousands, by year and age. They run to the last catch year, or to the year after if
        the model uses a survey of that year.
    f
        Fishing mortality per year, in the same shape.
    plus_group
        Whether the oldest age stands for all older fish.

    Examples
    --------
    >>> fit = mse.Xsa(qage=7, fse=1.0).fit(mse.read("nea_haddock"))
    >>> list(fit.summary().columns)
    ['year', 'recruits', 'ssb', 'fbar', 'tsb', 'catch']
    >>> fit.numbers().year.tolist() == fit.years.tolist()
    True
    """

    n: Floats
    f: Floats
    plus_group: bool = True
    m_of_year_entered: ClassVar[bool] = False  # forecast with the M of the year entered, as R's SAM does

    @abstractmethod
    def refit(self, stock: Stock) -> AgeFit:
        """The same model and settings, fitted to other data of the same catch and surveys, such as a peel."""

    @abstractmethod
    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """A past for each replicate: drawn from the fit's uncertainty, or else the estimate itself."""

    @abstractmethod
    def refitter(self) -> Refitter:
        """What the loop needs to refit this model every year."""

    @property
    def years(self) -> Ints:
        """The years of the rows of `n` and `f`."""
        return self.stock.first_year + np.arange(len(self.n))

    @property
    def fleet_f(self) -> Floats:
        """F by fleet, year and age. A model of the total catch splits its F as the fleets' catches are split."""
        return self.stock.split(self.f)

    def quantities(self, n: Floats, f: Floats, biology: Biology | None = None) -> dict[str, Floats]:
        """The reported series of some N and F. The catch is the model's, and missing after the last catch year."""
        biology = (biology or self.stock.biology).rows(slice(len(self.n)))
        catch = population.catch_weight(population.catch_numbers(n, f, biology.natural_mortality), biology)
        return {
            "recruits": n[..., 0],
            "ssb": population.spawning_biomass(n, f, biology),
            "fbar": Fbar.of(self.stock)(f, n),
            "tsb": population.total_biomass(n, biology),
            "catch": np.where(self.years <= self.stock.last_year, catch, np.nan),
        }

    def summary(self) -> pd.DataFrame:
        """Recruits (thousands), SSB, Fbar, total biomass and catch (tonnes) by year."""
        return frame({"year": self.years, **self.quantities(self.n, self.f)})

    def numbers(self) -> pd.DataFrame:
        """Numbers on 1 January in thousands, with a row per year and a column per age."""
        return self._by_age(self.n)

    def mortality(self) -> pd.DataFrame:
        """Fishing mortality per year, with a row per year and a column per age."""
        return self._by_age(self.f)

    def fleet_quantities(self, n: Floats, fleet_f: Floats, biology: Biology | None = None) -> dict[str, Floats]:
        """Mean F and the model's catch in tonnes, by fleet and year, from some N and F by fleet."""
        stock, rows = self.stock, slice(len(self.n))
        weights = stacked(
            [stock.biology_of(each).catch_weight for each in stock.fleets] or [stock.biology.catch_weight]
        )
        z = fleet_f.sum(axis=-3) + (biology or stock.biology).natural_mortality[..., rows, :]
        caught = fleet_f * (n * population.mean_decay(z))[..., None, :, :]
        return {
            "fbar": Fbar.of(stock)(fleet_f, n[..., None, :, :]),
            "catch": np.where(self.years <= stock.last_year, population.total(caught * weights[:, rows]), np.nan),
        }

    def fleet_summary(self) -> pd.DataFrame:
        """Mean F and the model's catch in tonnes, with a row per fleet and year."""
        return self._by_fleet(self.fleet_quantities(self.n, self.fleet_f))

    def fleet_mortality(self) -> pd.DataFrame:
        """Fishing mortality per year, with a row per fleet and year, and a column per age."""
        return self._by_fleet({int(age): self.fleet_f[..., k] for k, age in enumerate(self.stock.ages)})

    def _by_fleet(self, columns: Mapping[Any, Floats]) -> pd.DataFrame:
        names = [fleet.name for fleet in self.stock.fleets] or [CATCH]
        keys = {"fleet": np.repeat(names, len(self.n)), "year": np.tile(self.years, len(names))}
        return frame(keys | {name: values.ravel() for name, values in columns.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary, the parameters, N and F at age, and any fleets' F and catch, by file name."""
        tables = super().tables() | {"n": self.numbers(), "f": self.mortality()}
        if self.stock.fleets:
            tables |= {"fleet_summary": self.fleet_summary(), "fleet_f": self.fleet_mortality()}
        return tables

    def facts(self) -> dict[str, Any]:
        """The single figures that run.json records, with the ages of mean F."""
        return super().facts() | {"fbar": self.stock.fbar, "fbar_weighted": self.stock.fbar_weighted}

    def gears(self) -> tuple[Gear | None, ...]:
        """How each fleet sees the stock, at the estimate."""
        return self.history(Streams(0, range(1)), uncertain=False).gears

    def fitted(self) -> pd.DataFrame:
        """A row per observation used: fleet, year, age (-1 for none), observed, fitted and a standardised residual."""
        return fitted_values(self.stock, self.predictions())

    def predictions(self) -> list[Prediction]:
        """For the catch and each survey, the log fitted values and their standard deviations, by year and age."""
        return predictions(self.stock, self.n, self.f, self.gears())

    def simulated(self, streams: Streams) -> Stock:
        """Data drawn from the fit's own errors about its N and F, with a replicate axis."""
        return simulated_stock(self.stock, self.predictions(), self.gears(), streams)

    def last_year_draws(self, streams: Streams) -> StartingDraws:
        """N and F of the last year, drawn from the fit's uncertainty once per stream, for a stochastic forecast."""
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
