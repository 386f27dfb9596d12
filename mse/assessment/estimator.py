"""The interface between the loop and anything that estimates the stock."""

import inspect
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

from hcr import Advice, BaseOutlook
from hcr.outlook import Kind
from hcr.settings import Settings
from mse.assessment.fit import AgeFit, StockFit, converged
from mse.assessment.forecast.assumptions import Assumptions
from operating_models.arrays import Flags
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampling
from operating_models.streams import Streams
from operating_models.world import World

FitT = TypeVar("FitT", bound=StockFit, covariant=True)
_PARAMETERS = re.compile(r"Parameters\n *-+\n((?: *\S.*\n)+)")


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One year's assessment of a chunk of replicates.

    Parameters
    ----------
    ok
        By replicate, whether the fit can be used. Elsewhere last year's advice stands.
    retried
        By replicate, whether a fit from last year's estimates failed and a fresh one was tried.
    forecast
        Takes the advice in force, and returns the outlook that the rule reads.
    plausible
        False where a fit converged, but is not `ok` because nobody would believe it.
    errors
        What went wrong in a user's own estimator, by the replicate's row in the chunk.

    Examples
    --------
    >>> ok = np.array([True, False])
    >>> estimate = mse.Estimate(ok=ok, retried=~ok, forecast=lambda advice: ..., errors={1: "No licence."})
    >>> int(np.sum(~estimate.ok))
    1
    """

    ok: Flags
    retried: Flags
    forecast: Callable[[Advice], BaseOutlook]
    plausible: Flags | bool = True
    errors: Mapping[int, str] = field(default_factory=dict)


class Assessor(ABC):
    """An estimator made ready for one stock. It is sent to the workers, so it must pickle.

    Examples
    --------
    >>> context = mse.Context(stock=mse.read("nea_haddock"))
    >>> isinstance(mse.Perfect().prepare(context), mse.Assessor)
    True
    """

    @property
    def kind(self) -> Hashable:
        """Assessors of one kind run the same compiled code, so a short run of one warms up all."""
        return type(self)

    @property
    def advises_at_once(self) -> bool:
        """Whether its outlook has no intermediate year, so that the advice is for the year of the assessment."""
        return False

    @abstractmethod
    def observer(self, world: World) -> Callable[[], Any]:
        """What it is shown of the world each year: observations, unless it is meant to be handed the truth."""

    @abstractmethod
    def begin(self, streams: Streams, years: int) -> Callable[[Any], Estimate]:
        """The yearly refit of one chunk, from what `observer` shows. It holds whatever carries from year to year."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """What a manager knows before the loop begins.

    Parameters
    ----------
    stock
        The real data, with the ages of mean F set.
    assumptions
        Those of the short-term forecast.
    life_history
        Growth, maturity and natural mortality, for a data-limited method.
    sampling
        How such a method's index and lengths are collected.
    fitter
        Returns a model's converged fit to the real data, for contexts that share their fits. None fits `stock`.
    assessment
        For the shortcut alone: the fit to real data that the scenario rests on, whose peels it can copy.

    Examples
    --------
    >>> mse.Context(stock=mse.read("nea_haddock")).fit(mse.Sam()).converged
    True
    """

    stock: Stock
    assumptions: Assumptions = field(default_factory=Assumptions)
    life_history: LifeHistory = field(default_factory=LifeHistory)
    sampling: Sampling = field(default_factory=Sampling)
    fitter: Callable[..., StockFit] | None = None
    assessment: AgeFit | None = None
    _fits: dict[Hashable, StockFit] = field(default_factory=dict, init=False, repr=False)

    def fit(self, model: "StockModel[FitT]") -> FitT:
        """The model's fit to the real data, made once. One that does not converge is refused."""
        if model not in self._fits:
            self._fits[model] = self.fitter(model) if self.fitter else converged(model.fit(self.stock))
        return cast(FitT, self._fits[model])


def _declares_keys(kind: type) -> bool:
    return bool(vars(kind).get("__annotations__"))


class Estimator(Settings, ABC):
    """The base of every estimator: the settings of a way from a manager's data to the outlook that a rule reads.

    A subclass is a frozen dataclass, whose fields are the keys of `estimator`. It writes `prepare`. For a function
    from one replicate's data to N and F, `OwnEstimator` has done that already.

    Attributes
    ----------
    gives
        The kind of outlook: "ages" (a forecast of SSB and F at age), "relative" (SSB relative to its own past),
        "indicators" (a biomass index and mean lengths) or "production" (B/Bmsy and F/Fmsy). It is None for a method
        that cannot run in the loop.

    Examples
    --------
    >>> mse.Sam.gives, mse.Surba.gives
    ('ages', 'relative')
    """

    gives: ClassVar[Kind | None] = "ages"

    def __init_subclass__(cls, **options: object) -> None:
        """Show in `help` the keys that it inherits, whose text stands once, in the classes that declare them."""
        super().__init_subclass__(**options)
        inherited = (_PARAMETERS.search(base.__doc__ or "") for base in cls.__mro__[:0:-1] if _declares_keys(base))
        entries = "".join(found[1] for found in inherited if found)
        if entries and cls.__doc__ and not _PARAMETERS.search(cls.__doc__):
            text, examples, rest = inspect.cleandoc(cls.__doc__).partition("Examples\n")
            cls.__doc__ = f"{text.rstrip()}\n\nParameters\n----------\n{textwrap.dedent(entries)}\n{examples}{rest}"

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that it reads besides the stock's, by key. A run records their hashes."""
        return {}

    def check_loop(self) -> None:
        """Refuse what the settings alone rule out in the loop, before any data are read."""
        require(self.gives, f"{type(self).__name__} gives only a status, and cannot run in the loop. Choose another.")

    @abstractmethod
    def prepare(self, context: Context) -> Assessor:
        """Do what is done once for all replicates, such as a fit to the real data."""


class StockModel(Estimator, Generic[FitT]):
    """An estimator that is fitted to catches or surveys at age, and so can also assess the real stock."""

    @abstractmethod
    def check(self, stock: Stock) -> Stock:
        """Refuse data that the model cannot fit, without fitting. Returns the stock with its `fbar` set."""

    @abstractmethod
    def fit(self, stock: Stock) -> FitT:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
