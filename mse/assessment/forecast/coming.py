"""What a forecast assumes for each year after an assessment: means or fields, then methods, then given values."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from hcr.asking import ends_own_code, explain, name_of
from hcr.errors import InputError, PlanError
from mse.assessment.forecast.assumptions import Assumptions, assessed_rows
from mse.assessment.forecast.methods.interface import BIOLOGY, SHARES, WEIGHTS, Basis, Method
from mse.assessment.forecast.mix import FleetMix, fleet_patterns, shares_of
from mse.assessment.forecast.projection import Assumed
from mse.assessment.forecast.recruits import coming_recruits, recruit_draws, recruit_pool, with_unseen_cohorts
from mse.assessment.forecast.tables import FleetTables, data_or_means
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.biology import OF_THE_CATCH
from operating_models.fishery import over_fleets, selectivity_of
from operating_models.population import total
from operating_models.processes.fleet_mix import own_tables, ratio


class MethodError(InputError, PlanError):
    """A forecast's method failed. It passes through a rule as it is, since the rule is not at fault."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Coming:
    """The years after one assessment, whose `n` and `f` are by replicate, year and age."""

    assumptions: Assumptions
    stock: Stock
    n: Floats
    f: Floats
    m_of_year_entered: bool
    measured: int | None = None  # the rows of real biology. In the loop, a later one after the catches is a guess
    fleet_f: Floats | None = None  # by replicate, fleet, year and age, for a forecast by fleet
    real_years: int | None = None  # the rows of real catches. None is all
    _years: dict[int, Assumed] = field(default_factory=dict)
    _kept: dict[Any, Any] = field(default_factory=dict)

    @property
    def last_year(self) -> int:
        """The assessment's, which may be the one after the catches."""
        return self.stock.first_year + int(self.n.shape[1]) - 1

    @property
    def replaced(self) -> range:
        """The year classes whose estimate gives way to the assumed one, as columns of the assessment's last year."""
        return range(self.last_year + 1 - self.assumptions.first_recruits(self.stock, self.n.shape[1]))

    @cached_property
    def latest_selectivity(self) -> Floats:
        """That of the last year that was not closed."""
        return selectivity_of(self._latest_fished, self.stock.fbar_columns)

    @cached_property
    def latest_shares(self) -> Floats:
        """The fleets' shares of F in the assessment's last year."""
        return shares_of(self._fleet_patterns(slice(-1, None)))

    def numbers(self) -> Floats:
        """On 1 January of the assessment's last year."""
        filled = with_unseen_cohorts(self.stock, self.n)
        n = filled[:, -1].copy()
        for age in self.replaced:
            n[:, age] *= self.recruits(self.last_year - age)[:, 0] / filled[:, -1 - age, 0]
        survival = self.assume(self.last_year).survival
        return n if survival is None else n * survival

    def assume(self, year: int) -> Assumed:
        if year not in self._years:
            biology, ahead = self.biology(year), year > self.stock.last_year
            selectivity, survival = self._selectivity, None
            if ahead and self.assumptions.shapes("selectivity"):
                selectivity = self._scaled(self._made("selectivity", year, selectivity, biology), year)
            if ahead and self.assumptions.shapes("survival"):
                survival = self._made("survival", year, np.ones(1), biology)
            entered = self.assumptions.survival_m == "year_entered" or (
                self.assumptions.survival_m is None and self.m_of_year_entered
            )
            self._years[year] = Assumed(
                biology=biology,
                selectivity=selectivity,
                recruits=self.recruits(year)[:, 0] if year > self.last_year else self.n[:, -1, 0],
                survival_m=biology.natural_mortality if entered else None,
                survival=survival,
                fleets=self._fleets(year),
            )
        return self._years[year]

    def recruits(self, year: int, chances: Floats | None = None) -> Floats:
        """By replicate and draw, from uniform `chances`. Without those there is one draw: the average."""
        if chances is None:
            usual = self._average(year)[:, None]
        else:
            usual = recruit_draws(self.assumptions, self.stock, self._seen, year, chances)
        if not self.assumptions.shapes("recruits"):
            return usual
        pool = recruit_pool(self.assumptions, self.stock, self._seen)
        basis = self._basis("recruits", year, self.biology(year), past=pool, last=None, chances=chances)
        return self._chain(basis, usual, self.assumptions.given_at("recruits", year, self.stock)[:1])

    @cached_property
    def _seen(self) -> Floats:
        """The numbers of the years whose recruits stand."""
        return self.n[:, : self.n.shape[1] - len(self.replaced)]

    @cached_property
    def _average(self) -> Any:
        return coming_recruits(self.assumptions, self.stock, self._seen)

    @cached_property
    def _latest_fished(self) -> Floats:
        if self.fleet_f is not None:
            return over_fleets(self._fleet_patterns(slice(-1, None)))
        back = np.argmax(self.f[:, ::-1, self.stock.fbar_columns].any(axis=-1), axis=-1)
        return np.take_along_axis(self.f, (self.f.shape[1] - 1 - back)[:, None, None], axis=1)[:, 0]

    @cached_property
    def _selectivity(self) -> Floats:
        columns = self.stock.fbar_columns
        if self.fleet_f is not None:
            return selectivity_of(over_fleets(self._fleet_patterns(self._rows("selectivity_years"))), columns)
        summed = total(self.f[:, self._rows("selectivity_years")].swapaxes(-1, -2))
        fished = summed[:, columns].any(axis=-1, keepdims=True)
        return selectivity_of(np.where(fished, summed, self._latest_fished), columns)

    def _fleet_patterns(self, rows: slice) -> Floats:
        return fleet_patterns(cast(Floats, self.fleet_f), rows)

    @cached_property
    def _mix(self) -> FleetMix | None:
        """Without its tables, which go by year."""
        if self.fleet_f is None:
            return None
        return FleetMix(
            names=tuple(fleet.name for fleet in self.stock.fleets),
            shares=shares_of(self._fleet_patterns(self._rows("selectivity_years"))),
            tables={},
            real_f=self.fleet_f[:, :, (self.real_years or len(self.stock.years)) - 1],
        )

    @cached_property
    def _fleet_tables(self) -> FleetTables:
        return FleetTables(self.stock, self._rows("biology_years"))

    def _usual_fleets(self, year: int, common: Biology) -> FleetMix | None:
        if self._mix is None or not own_tables(self.stock):
            return self._mix
        return replace(self._mix, tables=self._fleet_tables.at(year - self.stock.first_year, common))

    def _fleets(self, year: int) -> FleetMix | None:
        """What changes a weight of the whole catch changes each fleet's in proportion."""
        made = self.biology(year)
        mix: FleetMix | None
        mix, usual = self._kept["fleets", year]
        if mix is None or made is usual:
            return mix
        factors = {name: ratio(getattr(made, name), getattr(usual, name))[..., None, :] for name in WEIGHTS}
        return replace(mix, tables={name: table * factors.get(name, 1.0) for name, table in mix.tables.items()})

    def _scaled(self, selectivity: Floats, year: int) -> Floats:
        if self._real and not selectivity[:, self.stock.fbar_columns].any():
            raise MethodError(f"The forecast's selectivity in {year} is 0 at every age of mean F. Raise one.")
        return selectivity_of(selectivity, self.stock.fbar_columns)

    @cached_property
    def _means(self) -> Biology:
        return self.stock.biology.mean(self._rows("biology_years"))

    def _rows(self, key: str) -> slice:
        return assessed_rows(getattr(self.assumptions, key), key, self.stock, self.n.shape[1])

    def biology(self, year: int) -> Biology:
        if ("biology", year) not in self._kept:
            row = year - self.stock.first_year
            usual = data_or_means(self.stock.biology, row, self._means)
            if (mix := self._usual_fleets(year, usual)) is not None:
                usual = mix.totals(usual)
            self._kept["fleets", year] = mix, usual
            fields = {name: each[..., min(row, each.shape[-2] - 1), :] for name, each in self.stock.estimates.items()}
            biology = usual = replace(usual, **fields) if fields else usual
            for name in filter(self.assumptions.shapes, BIOLOGY if year > self.stock.last_year else ()):
                biology = replace(biology, **{name: self._made(name, year, getattr(biology, name), biology)})
            self._kept["biology", year] = _adding_up(biology, usual)
        made: Biology = self._kept["biology", year]
        return made

    def _made(self, table: str, year: int, usual: Floats, biology: Biology) -> Floats:
        """A table at age, by replicate."""
        shape, after = self.n[:, 0].shape, year - 1 > self.stock.last_year
        if table in BIOLOGY:
            last = getattr(self.biology(year - 1), table)
        else:
            last = getattr(self.assume(year - 1), table) if after else self._past(table)[:, -1]
        basis = self._basis(table, year, biology, past=self._past(table), last=np.broadcast_to(last, shape))
        return self._chain(basis, np.broadcast_to(usual, shape), self.assumptions.given_at(table, year, self.stock))

    def _past(self, table: str) -> Floats:
        years = len(self.stock.years)
        if table == "survival":
            return np.ones_like(self.n[:, :years])
        if table == "selectivity":
            with np.errstate(invalid="ignore", divide="ignore"):
                return selectivity_of(self.f[:, :years], self.stock.fbar_columns)
        past = getattr(self._observed, table)
        past = past[..., : years if table in OF_THE_CATCH else max(years, self.measured or past.shape[-2]), :]
        while past.shape[-2] > years and np.isnan(past[..., -1, :]).all():
            past = past[..., :-1, :]
        return np.broadcast_to(past, (len(self.n), *past.shape[-2:]))

    @cached_property
    def _observed(self) -> Biology:
        return self.stock.biology.observed()

    @property
    def _real(self) -> bool:
        """The data are the real ones, where a value that cannot be used is refused. In the loop it gives no advice."""
        return self.measured is None

    def _basis(self, table: str, year: int, biology: Biology, **known: Any) -> Basis:
        n, f = _read_only(self.n), _read_only(self.f)
        biology = biology.map(lambda values: np.broadcast_to(values, n[:, 0].shape))
        return Basis(table=table, year=year, stock=self.stock, n=n, f=f, biology=biology, _kept=self._kept, **known)

    def _chain(self, basis: Basis, usual: Floats, given: Floats) -> Floats:
        for method in self.assumptions.methods_of(basis.table):
            usual = self._asked(method, basis, usual)
        return np.where(np.isnan(given), usual, given)

    def _asked(self, method: Method, basis: Basis, usual: Floats) -> Floats:
        who = f"The forecast's method {name_of(method)}"
        try:
            answer = method(basis, usual.copy())
        except BaseException as error:
            if isinstance(error, MethodError) or not ends_own_code(error):
                raise
            raise MethodError(f"{who} failed on {basis.table} in {basis.year}: {explain(error, 'A method')}") from error
        try:
            values = np.broadcast_to(np.asarray(answer).astype(float, casting="same_kind"), usual.shape)
        except (TypeError, ValueError):
            found = f"an array of shape {answer.shape}" if isinstance(answer, np.ndarray) else repr(answer)[:60]
            raise MethodError(f"{who} returned {found}. Return numbers shaped like usual, {usual.shape}.") from None
        most = 1.0 if basis.table in SHARES else np.inf
        valid = (np.isfinite(values) & (values >= 0.0) & (values <= most)) | np.isnan(usual)
        if self._real and not valid.all():
            raise MethodError(
                f"{who} gave {values[~valid][0]:g} for {basis.table} in {basis.year}. "
                f"Return {'shares from 0 to 1' if most == 1.0 else 'finite numbers of 0 or more'}."
            )
        return np.where(valid, values, np.nan)


def _read_only(values: Floats) -> Floats:
    return np.broadcast_to(values, values.shape)


def _adding_up(made: Biology, usual: Biology) -> Biology:
    """If only the catch weight was changed, its parts follow in proportion. If only they were, it is their sum."""
    if all(getattr(made, name) is getattr(usual, name) for name in OF_THE_CATCH):
        return made
    whole = made.catch_weight != usual.catch_weight
    parts = (made.landed_weight != usual.landed_weight) | (made.discarded_weight != usual.discarded_weight)
    follow = whole & ~parts & (usual.catch_weight > 0.0)
    ratio = np.where(follow, made.catch_weight / np.where(follow, usual.catch_weight, 1.0), 1.0)
    return replace(
        made,
        catch_weight=np.where(parts & ~whole, made.landed_weight + made.discarded_weight, made.catch_weight),
        landings_weight=made.landings_weight * ratio,
        discard_weight=made.discard_weight * ratio,
    )
