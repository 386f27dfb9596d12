"""The processes that come with fishmse, by the short names that the command knows them by."""

from operating_models.processes.catchability import VaryingCatchability
from operating_models.processes.density import DensityGrowth, DensityMaturity, DensityMortality
from operating_models.processes.event import MortalityEvent
from operating_models.processes.interface import Process
from operating_models.processes.runs import RunsOfYears
from operating_models.processes.year_classes import PoorSpells, RegularLargeClasses

OURS: dict[str, type[Process]] = {
    "poor_spells": PoorSpells,
    "regular_large_classes": RegularLargeClasses,
    "runs_of_years": RunsOfYears,
    "density_growth": DensityGrowth,
    "density_maturity": DensityMaturity,
    "density_mortality": DensityMortality,
    "mortality_event": MortalityEvent,
    "varying_catchability": VaryingCatchability,
}
