"""`task=refpoints`: Blim, Fmsy and the rest."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from mse.assessment.fit import AgeFit
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeModel
from mse.command import console
from mse.command.compose import option_file
from mse.command.config import Config, Task
from mse.command.output import Output, input_files
from mse.command.strategy import conditioner_of
from mse.refpoints import RefPointSettings, read_assessment
from mse.refpoints.assessed import Assessed, assessment_files
from mse.refpoints.feedback import check_size
from mse.refpoints.processes import has_processes
from mse.report.refpoints_text import by_peel, listing, notes, recruitment_lines, side_by_side
from mse.studies.benchmark import Derivation, Dynamics, Feedback, standing
from mse.studies.description import keys_of
from operating_models.errors import require
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class RefPoints(RefPointSettings, Task):
    """Derive reference points from an assessment: n.csv and f.csv beside the data, or else our own fit.

    Parameters
    ----------
    assessment
        A folder with n.csv and f.csv from another assessment. None is the data's folder, if they are there.
    refit
        Whether to fit the estimator although those files are there. Any key of the estimator does the same.
    feedback
        Whether to seek Fmsy and Fp.05 also with the assessment in the closed loop.
    feedback_iterations
        The number of replicates at each F in the closed loop.
    feedback_years
        The length of each run of the closed loop in years. The second half count.
    processes
        Whether to seek Fmsy also in the operating model, with all its processes. None does so if `om.processes` or
        `om.factors` is set.
    """

    assessment: Path | None = None
    refit: bool = False
    feedback: bool = False
    feedback_iterations: int = Feedback.iterations
    feedback_years: int = Feedback.years
    processes: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_size(self.feedback_iterations, self.feedback_years, "feedback_")
        require(
            self.assessment is None or not (self.refit or self.feedback),
            "assessment names N and F from elsewhere, but task.refit and task.feedback need our own fit. Remove one.",
        )
        require(
            self.assessment is None or not self.processes,
            "assessment names N and F from elsewhere, but an Fmsy with the processes of om needs our own fit. "
            "Remove it, or add task.processes=false.",
        )

    def complete(self, config: Config) -> Config:
        """Processes that are set are not passed over."""
        if self.processes is None and has_processes(config.om):
            return config.but({"task.processes": "true"})
        return config

    @property
    def uses(self) -> tuple[str, ...]:
        """The sections and top-level keys that the task reads."""
        more = ("om", "forecast", "backend") if self.feedback else ("om",) * bool(self.processes)
        return ("iterations", "years", "seed", "stock", "estimator", *more)

    def run(self, config: Config) -> int:
        """Write the points and print their steps. Returns the exit status."""
        self.kept(config.run.iterations, config.run.years)
        settings, given = self._biomass_points(config)
        self._refuse_idle(config)
        conditioner = conditioner_of(config)
        stock = conditioner.stock
        folder = self._folder(config, None if stock.saved_fit and stock.saved_fit.complete else stock.folder)
        if folder:
            output = Output(config, [*input_files(stock), *assessment_files(folder)], stock)
            del output.settings["estimator"]
            assessment: AgeFit | Assessed = read_assessment(stock, folder)
        else:
            model = self._loop_config(config).truth_model if self.feedback or self.processes else config.estimator
            name = config.choices["estimator"]
            require(
                isinstance(model, AgeModel), f"estimator={name} gives no numbers at age. Use sam or xsa, for example."
            )
            require(
                stock.surveys or self.feedback or self.processes or self.refit or _names_estimator(config),
                f"{stock.folder} has neither a survey.dat to fit {name} to, nor n.csv and f.csv from another "
                "assessment. Add one or the other, or name their folder with task.assessment=DIR.",
            )
            output = Output(config, input_files(stock, model, config.estimator), stock)
            assessment = conditioner.fit(model)
        output.lap("assessment")
        run, loop = config.run, self._feedback(config) if self.feedback else None
        dynamics = Dynamics(config.om, _typed_om(config)) if self.processes else None
        size = run.iterations, run.years, run.seed
        study = Derivation(assessment, settings, given, *size, loop, conditioner, dynamics)
        found = study.run(output.settings, output)
        if loop:
            output.settings["om"] |= found.facts["feedback"]["om"]
        report = output.keep(found.tables(), found.facts)
        print(f"{stock.name}: reference points from {found.facts['source']}")
        print(listing(found.steps, found.facts))
        print(*recruitment_lines(found.checks, found.periods), sep="\n", end="\n\n")
        if self.peels:
            console.show_table(by_peel(found.retrospective))
        if self.feedback:
            console.show_table(side_by_side(found.points))
        print(*(note.text for note in notes(found.points, found.facts, output.settings["task"])), sep="\n")
        console.show_report(report)
        return 0

    def _biomass_points(self, config: Config) -> tuple[RefPointSettings, dict[str, float | None]]:
        """The settings, in which a typed Blim beats a preset's stock type, and the points that are not derived."""
        settings, typed = self, config.given
        if "stock.b_lim" in typed and config.stock.b_lim and self.stock_type:
            require("task.stock_type" not in typed, "Both stock.b_lim and task.stock_type set Blim. Remove one.")
            settings = replace(self, stock_type=None)
        points = {name: vars(config.stock)[name] for name in POINTS}
        return settings, standing(points, {name: points[name] for name in points if f"stock.{name}" in typed}, settings)

    def _refuse_idle(self, config: Config) -> None:
        for key in ("task.feedback_iterations", "task.feedback_years"):
            require(
                self.feedback or key not in config.given, f"{key} has no effect without task.feedback=true. Add it."
            )
        require(
            self.guidance == 2017 or "task.sigma_f" not in config.given,
            "task.sigma_f sets Fpa under the guidance of 2017 alone. Add task.guidance=2017, or remove it.",
        )
        require(
            self.assessment is None or not _names_estimator(config),
            "task.assessment names N and F from elsewhere, so no estimator is fitted. Remove one of the two.",
        )

    def _folder(self, config: Config, data: Path | None) -> Path | None:
        """Where N and F are read from; None if they are fitted."""
        if self.assessment:
            return self.assessment.expanduser()
        if data is None or not any(path.exists() for path in assessment_files(data)):
            return None
        if self.refit or self.feedback or self.processes or _names_estimator(config):
            log.info("n.csv and f.csv in %s are not used: the estimator is fitted instead.", data)
            return None
        return data

    def _loop_config(self, config: Config) -> Config:
        """The estimator also plays the truth, so that the loop and EqSim rest on one fit. Each run has its own plan."""
        name = config.choices["estimator"]
        require(config.estimator.gives == "ages", f"estimator={name} cannot run in the loop. Choose another.")
        given = {key: value for key, value in config.given.items() if key.split(".")[0] != "hcr"}
        if isinstance(config.estimator, AgeModel) and not any(
            key.startswith("om.assessment") and "interval" not in key for key in given
        ):
            given |= {"om.assessment": name, "om.assessment_settings": "null"}
        return Config(given | {"hcr": "constant_f", "hcr.f_target": "0.1", "years": str(self.feedback_years)})

    def _feedback(self, config: Config) -> Feedback:
        """The typed keys of `om` are kept, and all of a typed scenario."""
        loop = self._loop_config(config)
        return Feedback(
            estimator=loop.estimator,
            iterations=self.feedback_iterations,
            years=self.feedback_years,
            om=loop.om,
            keep=tuple(key for key in keys_of(OperatingModel) if {"om", f"om.{key}"} & set(config.given)),
            forecast=loop.forecast,
            tac=loop.stock.tac,
            backend=loop.backend,
        )


def _typed_om(config: Config) -> tuple[str, ...]:
    """The keys of `om` that are typed, or that a typed scenario sets."""
    scenario = option_file("om", config.choices["om"])
    return tuple(key for key in keys_of(OperatingModel) if key in scenario or f"om.{key}" in config.given)


def _names_estimator(config: Config) -> bool:
    return any(key.split(".")[0] == "estimator" for key in config.given)
