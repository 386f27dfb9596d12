"""What an assessment hands to the operating model: a possible past for each replicate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from operating_models import tails
from operating_models.arrays import Floats
from operating_models.components import Components
from operating_models.data import Stock
from operating_models.fields import Field
from operating_models.observation.gear import Gear

LogRecruits = Callable[[Floats, Floats], Floats]
"""The log of median recruitment, from the parents' SSB and last year's recruits. Replicates are the last axis."""


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The first axis of every array is the replicate."""

    n: Floats  # by year and age, from the stock's first year to its last catch year or the year after
    f: Floats
    survival_sd: Floats  # by age, of log numbers. The first is that of the recruits about `recruitment`
    survival_shift: Floats | None = None  # by age, the mean error in log numbers. `recruitment` holds the recruits'
    survival_tails: Floats | None = None  # by age alone, the share of those errors that have heavy tails
    gears: tuple[Gear | None, ...]  # the catch, then each survey; None for one that the assessment did not use
    # By fleet of the stock, year and age; it adds up to `f`. With None, any fleets share `f` as they share the catch.
    fleet_f: Floats | None = None
    fleet_gears: tuple[Gear | None, ...] = ()  # each fleet's, if they were fitted apart. `gears[0]` may then be None
    plus_group: bool = True
    recruitment: LogRecruits | None = None  # the assessment's own recruitment model, if it has one
    recruitment_name: str = "the assessment's model"
    break_point: Floats | None = None  # in tonnes, if that model is a hockey stick
    recruitment_since: int = 0  # the first row that this model describes
    real: bool = True  # it was fitted to real data, which all replicates share; false if each has data of its own
    fields: tuple[Field, ...] = ()  # the tables of biology that the assessment estimated
    components: Components | None = None  # of the spawning stock
    biology: Mapping[str, Floats] = field(default_factory=dict)  # tables of the catch years that differ by replicate
    data: Stock | None = None  # the manager's real data, if they are not the truth's own
    seen: int | None = None  # the rows whose recruits rest on an observation; None is read off the stock's surveys
    original: History | None = None  # the past as it was assessed, if it has been fished again since
    assumed: Mapping[str, str] = field(default_factory=dict)  # by heading, for the run's checklist

    def survival_errors(self, normals: Floats) -> Floats:
        """Errors in log numbers, from standard normals by replicate, year and age."""
        errors = tails.heavy(normals, self.survival_tails) * self.survival_sd[:, None]
        return errors if self.survival_shift is None else errors + self.survival_shift[:, None]
