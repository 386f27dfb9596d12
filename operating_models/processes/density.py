"""Growth, maturity and natural mortality that follow the stock's own size.

Each moves in a straight line with the log of last year's total biomass: weights and M on the log scale, and maturity
on the logit scale. The slope is given, or fitted to the estimated past.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import require
from operating_models.fields import shifted
from operating_models.population import total
from operating_models.processes.growth import biology_rows
from operating_models.processes.interface import Past, Process, Quantity, Remark, State, Yearly
from operating_models.processes.persistence import Persistence
from operating_models.processes.stock_recruit import lag_one_correlation
from operating_models.settings import Years, rows_of
from operating_models.streams import Streams

FEWEST_YEARS = 10
STEEPEST = 5.0
NEARLY_ALL = 0.99  # a maturity beyond this, or as near to 0, has no logit to speak of


@dataclass(frozen=True, eq=False)
class Density:
    """The log of total biomass in the year before, by replicate."""

    behind: Floats  # by year, from the stock's first to the one after the catches. The first takes its own
    usual: Floats  # the mean over om.biology_years, whose biology the future is drawn from

    @classmethod
    def of(cls, past: Past) -> "Density":
        logs = np.log(past.biomass)
        behind = np.concatenate([logs[:, :1], logs], axis=1)
        drawn = behind[:, biology_rows(past.stock, past.om)]
        known = np.isfinite(drawn)
        return cls(behind, total(np.where(known, drawn, 0.0)) / known.sum(axis=1))

    def now(self, state: State) -> Floats:
        """Held within the range of the past, beyond which nothing is known of its effect."""
        ends = np.nanmin(self.behind, axis=1), np.nanmax(self.behind, axis=1)
        return np.asarray(np.clip(np.log(state.last_biomass), *ends))


@dataclass(frozen=True, kw_only=True)
class Slope:
    """A line through the past."""

    value: float
    error: float  # its standard error, with the years discounted for their autocorrelation
    correlation: float
    years: tuple[int, int]

    @classmethod
    def of(cls, density: Floats, level: Floats, years: Ints) -> "Slope":
        x, y = density - density.mean(), level - level.mean()
        value = float(x @ y / (x @ x))
        left = y - value * x
        shared = max(float(lag_one_correlation(x) * lag_one_correlation(left)), 0.0)
        freedom = max(len(x) * (1.0 - shared) / (1.0 + shared) - 2.0, 1.0)
        return cls(
            value=value,
            error=float(np.sqrt(left @ left / (x @ x) / freedom)),
            correlation=float(x @ y / np.sqrt(max((x @ x) * (y @ y), 1e-300))),
            years=(int(years[0]), int(years[-1])),
        )


@dataclass(frozen=True, kw_only=True)
class _DensityDependence(Settings, Process):
    """What the three share."""

    table: ClassVar[str]  # that it is fitted to
    sign: ClassVar[int]  # of a slope by which crowding harms
    what: ClassVar[str]

    slope: float | None = None
    years: Years | None = None
    ages: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(abs(self.slope or 0.0) <= STEEPEST, f"slope must be from -{STEEPEST:g} to {STEEPEST:g}.")
        require(self.slope is None or self.years is None, "years are those of a fit, but slope is given. Remove one.")

    def _scale(self, values: Floats) -> Floats:
        """On which the effect is a straight line."""
        return np.log(np.where(values > 0.0, values, np.nan))

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Fit the slope unless it is given, and find each replicate's usual biomass."""
        slope = self.fitted(past).value if self.slope is None else self.slope
        stock, density, affected = past.stock, Density.of(past), self._affected(past)
        known, real = len(stock.years), stock.biology.observed()

        # Biology that goes on from the last real year still carries that year's crowding, which must not count twice.
        last = known if len(real) > known and np.isfinite(vars(real)[self.table][known]).any() else known - 1
        rows, lead = biology_rows(past.stock, past.om), np.nan_to_num(density.behind[:, last] - density.usual)
        memory = Persistence.fitted(vars(real)[self.table], rows, vars(stock.biology.mean(rows))[self.table])
        carried = float(memory.shares.sum()) * past.om.remembers

        def crowded(state: State, usual: Floats) -> Floats:
            row = known + state.step
            reference = density.usual + lead * carried ** max(row - last, 1)
            measured = np.isfinite(vars(real)[state.table][row]) if row < len(real) else False
            shift = slope * (density.now(state) - reference)
            return np.where(affected & ~np.asarray(measured), shifted(self.table, usual, shift[:, None]), usual)

        return crowded

    def fitted(self, past: Past) -> Slope:
        """Least squares of each year's mean over the ages on the log of the estimated biomass of the year before."""
        stock, cure = past.stock, f"Give a slope from elsewhere, such as slope={0.15 * self.sign:g}"
        file, rows = stock.file(TABLE_NAMES[self.table]), self._rows(past)
        values = self._scale(vars(stock.biology.observed())[self.table][rows][:, self._affected(past)])
        density = Density.of(past.estimate).behind[0, rows]
        values = values[:, np.isfinite(values).mean(axis=0) >= 0.8] if len(values) else values
        used = np.isfinite(values).all(axis=1) & np.isfinite(density)
        require(
            values.size and used.sum() >= FEWEST_YEARS and np.ptp(values[used], axis=0).any(),
            f"density-dependent {self.what} is fitted to {file}, which must vary over {FEWEST_YEARS} or more years at "
            f"those ages, and does not. {cure}.",
        )
        require(np.ptp(density[used]) > 0.01, f"the stock's biomass has not varied, so no slope can be fitted. {cure}.")
        found = Slope.of(density[used], values[used].mean(axis=1), past.years[rows][used])
        require(
            found.value * self.sign > 0.0,
            f"{file} shows no density dependence in {self.what}: over {found.years[0]}-{found.years[1]} its slope on "
            f"log biomass is {found.value:+.2f}, so crowding did no harm. {cure}, or other years or ages.",
        )
        return found

    def remarks(self, past: Past) -> list[Remark]:
        """The slope, and whether the data can tell it from 0."""
        name = f"Density-dependent {self.what}"
        if self.slope is not None:
            return [Remark(name, f"Its slope on log biomass is given as {self.slope:+g}, and not fitted.")]
        found = self.fitted(past)
        finding = (
            f"Its slope on log biomass is {found.value:+.2f}, give or take {2 * found.error:.2f}, from "
            f"{found.years[0]}-{found.years[1]} (correlation {found.correlation:+.2f})."
        )
        cure = "The data cannot tell it from 0. Run the same without it too."
        return [Remark(name, finding, cure * (abs(found.value) < 2 * found.error))]

    def _rows(self, past: Past) -> slice:
        """Early years that all repeat one row were filled in, and not measured."""
        stock = past.stock
        if self.years is not None:
            rows = rows_of(self.years, stock.first_year, stock.last_year, "years")
            return slice(max(rows.start, 1), rows.stop)
        table = np.nan_to_num(vars(stock.biology)[self.table][: len(stock.years)])
        return slice(max(int((table != table[0]).any(axis=1).argmax()), 1), len(table))

    def _affected(self, past: Past) -> Flags:
        ages = past.ages
        if self.ages is None:
            table = np.nan_to_num(vars(past.stock.biology)[self.table][self._rows(past)])
            return np.asarray((table != table[:1]).any(axis=0) | (self.slope is not None))
        require(
            ages[0] <= self.ages[0] <= self.ages[1] <= ages[-1],
            f"ages is {list(self.ages)}. Give a first and a last age from {ages[0]} to {ages[-1]}.",
        )
        return (self.ages[0] <= ages) & (ages <= self.ages[1])


@dataclass(frozen=True, kw_only=True)
class DensityGrowth(_DensityDependence):
    """Fish are lighter after a year of high biomass: all weights are multiplied by (B / usual B) ** slope.

    B is last year's total biomass, held within its past range. The usual B is that of `om.biology_years`.

    Parameters
    ----------
    slope
        The exponent, such as -0.15. None fits it to the stock weights.
    years
        The years of that fit: so many last ones, or the first and the last. None is all since the weights first vary.
    ages
        The first and the last age that are fitted and affected. None is all, and in a fit all that vary.

    Examples
    --------
    >>> om = mse.OperatingModel(processes={"weights": mse.DensityGrowth(slope=-0.15)})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("weights",)
    table, sign, what = "stock_weight", -1, "growth"


@dataclass(frozen=True, kw_only=True)
class DensityMaturity(_DensityDependence):
    """Fish mature later after a year of high biomass: the odds of maturity are multiplied by (B / usual B) ** slope.

    B is last year's total biomass, held within its past range. The usual B is that of `om.biology_years`.

    Parameters
    ----------
    slope
        The exponent, such as -0.5. None fits it to the ages that are partly mature.
    years
        The years of that fit: so many last ones, or the first and the last. None is all since maturity first varies.
    ages
        The first and the last age that are fitted and affected. None is all, and in a fit all that vary.

    Examples
    --------
    >>> om = mse.OperatingModel(processes={"maturity": mse.DensityMaturity(slope=-0.5)})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("maturity",)
    table, sign, what = "maturity", -1, "maturity"

    def _scale(self, values: Floats) -> Floats:
        shares = np.where((values >= 1.0 - NEARLY_ALL) & (values <= NEARLY_ALL), values, np.nan)
        return np.log(shares / (1.0 - shares))


@dataclass(frozen=True, kw_only=True)
class DensityMortality(_DensityDependence):
    """More fish die after a year of high biomass: M is multiplied by (B / usual B) ** slope.

    B is last year's total biomass, held within its past range. The usual B is that of `om.biology_years`.

    Parameters
    ----------
    slope
        The exponent, such as 0.2. None fits it to the data's M.
    years
        The years of that fit: so many last ones, or the first and the last. None is all since M first varies.
    ages
        The first and the last age that are fitted and affected. None is all, and in a fit all that vary.

    Examples
    --------
    >>> om = mse.OperatingModel(processes={"mortality": mse.DensityMortality(slope=0.2, ages=(3, 4))})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("mortality",)
    table, sign, what = "natural_mortality", 1, "mortality"
