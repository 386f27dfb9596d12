"""The public Python interface. Everything that is not named in `__all__` here may change."""

from mse.api.fits import fit, forecast, plot, plot_fleets, plot_residuals, project, read
from mse.api.presets import Preset, preset
from mse.api.studies import compare, load, simulate, tune
from mse.assessment.adapt import Adapt
from mse.assessment.diagnostics import leave_one_out, mohn_rho, retrospective
from mse.assessment.estimator import Assessor, Context, Estimate, Estimator
from mse.assessment.fit import AgeFit, Fit
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options
from mse.assessment.forecast.hindcast import hindcast
from mse.assessment.forecast.methods import (
    Basis,
    CohortCurve,
    CohortIncrement,
    CohortLine,
    CopyOf,
    FlatFrom,
    ForecastMethod,
    Infection,
    LognormalRecruits,
    LowestRecruits,
    MaturityAtSize,
    MeanOf,
)
from mse.assessment.own import OwnEstimator
from mse.assessment.predation import with_predation
from mse.assessment.sam import Sam
from mse.assessment.scaa import Scaa
from mse.assessment.shortcut import Perfect, Shortcut
from mse.assessment.surba import Surba
from mse.assessment.tsa import Tsa
from mse.assessment.xsa import Xsa
from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical
from mse.data_limited.lbi import Lbi
from mse.data_limited.lbspr import Lbspr
from mse.data_limited.length_file import LengthFile
from mse.data_limited.mean_length import MeanLength
from mse.data_limited.spict import Spict
from mse.execution.backend import Backend
from mse.refpoints import RefPointSettings, read_assessment
from mse.simulation.scenario import Procedure, Scenario
from mse.simulation.statistic import Statistic, Trajectories
from mse.simulation.statistics import Statistics
from mse.simulation.truth.files import read_truth
from mse.simulation.truth.given import GivenTruth
from mse.simulation.yardsticks import Yardsticks
from mse.studies.assessing import Assessment, assess
from mse.studies.benchmark import Benchmark, Feedback, reference_points
from mse.studies.catch_advice import advise
from mse.studies.checking import check
from mse.studies.comparison import Comparison
from mse.studies.outcome import Outcome
from mse.studies.results import Results
from mse.studies.tuning import Tuning
from operating_models.data import Biology, CatchSum, Fleet, Stock, Survey, Tags
from operating_models.data.edits import Cells
from operating_models.data.unit_names import Units
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory
from operating_models.life_stock import LifeStock
from operating_models.observation.sampling import Sampling
from operating_models.processes.catchability import VaryingCatchability
from operating_models.processes.curve import FittedCurve
from operating_models.processes.density import DensityGrowth, DensityMaturity, DensityMortality
from operating_models.processes.event import MortalityEvent
from operating_models.processes.interface import Past, Process, State
from operating_models.processes.runs import RunsOfYears
from operating_models.processes.year_classes import PoorSpells, RegularLargeClasses
from operating_models.settings import OperatingModel

__all__ = [
    "Adapt", "AgeFit", "Assessment", "Assessor", "Assumptions", "Backend", "Basis", "Benchmark", "Biology", "CatchSum",
    "Cells", "CohortCurve", "CohortIncrement", "CohortLine", "Comparison", "Context", "CopyOf", "DensityGrowth",
    "DensityMaturity", "DensityMortality", "Empirical", "Estimate", "Estimator", "Feedback", "Fit", "FittedCurve",
    "FlatFrom", "Fleet", "ForecastMethod", "GivenTruth", "Infection", "InputError", "Lbi", "Lbspr", "LengthFile",
    "LifeHistory", "LifeStock", "LimitedData", "LognormalRecruits", "LowestRecruits", "MaturityAtSize", "MeanLength",
    "MeanOf", "MortalityEvent", "OperatingModel", "Options", "Outcome", "OwnEstimator", "Past", "Perfect", "PoorSpells",
    "Preset", "Procedure", "Process", "RefPointSettings", "RegularLargeClasses", "Results", "RunsOfYears", "Sam",
    "Sampling", "Scaa", "Scenario", "Shortcut", "Spict", "State", "Statistic", "Statistics", "Stock", "Surba", "Survey",
    "Tags", "Trajectories", "Tsa", "Tuning", "Units", "VaryingCatchability", "Xsa", "Yardsticks", "advise", "assess",
    "check", "compare", "fit", "forecast", "hindcast", "leave_one_out", "load", "mohn_rho", "plot", "plot_fleets",
    "plot_residuals", "preset", "project", "read", "read_assessment", "read_truth", "reference_points", "retrospective",
    "simulate", "tune", "with_predation",
]  # fmt: skip
