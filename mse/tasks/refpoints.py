"""`task=refpoints`: Blim, Fmsy and the rest."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mse.assessment.refit import AgeModel
from mse.command import console
from mse.command.config import Config
from mse.command.output import Output, input_files
from mse.command.strategy import conditioner_of, simulation_of
from mse.execution import chunks
from mse.refpoints import ReferencePoints, RefPointSettings, read_assessment, reference_points
from mse.refpoints.assessed import assessment_files
from mse.refpoints.feedback import with_feedback
from mse.report.refpoints_text import listing, notes, side_by_side
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Records, Simulation
from mse.studies.description import as_plain, plain
from operating_models.errors import require

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class RefPoints(RefPointSettings):
    """Derive reference points from an assessment: n.csv and f.csv beside the data, or else our own fit."""

    assessment: Path | None = None  # a folder with n.csv and f.csv; None is the data's folder, if they are there
    refit: bool = False  # fit the estimator although those files are there. Any estimator key does the same
    feedback: bool = False  # also find Fmsy and Fp.05 with the assessment in the closed loop
    feedback_iterations: int = 128  # replicates at each F in that loop
    feedback_years: int = 40  # its years, of which the second half count

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, least, most in ("feedback_iterations", 8, 100_000), ("feedback_years", 6, 500):
            require(
                least <= getattr(self, key) <= most, f"{key} must be from {least} to {most}, got {getattr(self, key)}."
            )
        require(
            self.assessment is None or not (self.refit or self.feedback),
            "assessment names N and F from elsewhere, but task.refit and task.feedback need our own fit. Remove one.",
        )

    @property
    def uses(self) -> tuple[str, ...]:
        return ("iterations", "years", "seed", "stock", "estimator", *("om", "forecast", "backend") * self.feedback)

    def run(self, config: Config) -> int:
        self.kept(config.run.iterations, config.run.years)
        settings, given = self._biomass_points(config)
        self._refuse_idle(config)
        conditioner = conditioner_of(config)
        stock, folder = conditioner.stock, self._folder(config, conditioner.stock.folder)
        if folder:
            output = Output(config, [*input_files(stock), *assessment_files(folder)], stock)
            del output.settings["estimator"]
            assessment: Any = read_assessment(stock, folder)
        else:
            model = self._loop_config(config).truth_model if self.feedback else config.estimator
            name = config.choices["estimator"]
            require(
                isinstance(model, AgeModel), f"estimator={name} gives no numbers at age. Use sam or xsa, for example."
            )
            require(
                stock.surveys or self.feedback or self.refit or _names_estimator(config),
                f"{stock.folder} has neither a survey.dat to fit {name} to, nor n.csv and f.csv from another "
                "assessment. Add one or the other, or name their folder with task.assessment=DIR.",
            )
            output = Output(config, input_files(stock, model, config.estimator), stock)
            assessment = conditioner.fit(model)
        output.lap("assessment")
        run = config.run
        found = reference_points(
            assessment, settings, **given, iterations=run.iterations, years=run.years, seed=run.seed
        )
        output.lap("simulation")
        if self.feedback:
            found = self._close_the_loop(config, conditioner, found, output)
            output.lap("feedback")
        output.write(found.tables())
        report = output.finish(found.facts | {"from_files": folder is not None, "fit_warnings": conditioner.warnings()})
        print(f"{stock.name}: reference points from {found.facts['source']}")
        print(listing(found.steps, found.facts))
        if self.feedback:
            console.show_table(side_by_side(found.points))
        print(*(note.text for note in notes(found.points, found.facts, output.settings["task"])), sep="\n")
        console.show_report(report)
        return 0

    def _biomass_points(self, config: Config) -> tuple[RefPointSettings, dict[str, Any]]:
        """What was typed holds. A stock's own point holds unless one that it rests on was changed."""
        settings, typed = self, config.given
        if "stock.b_lim" in typed and config.stock.b_lim and self.stock_type:
            require("task.stock_type" not in typed, "Both stock.b_lim and task.stock_type set Blim. Remove one.")
            settings = replace(self, stock_type=None)
        given, changed = {}, settings.stock_type is not None
        for name in ("b_lim", "b_pa", "b_trigger"):
            if f"stock.{name}" in typed or not changed:
                given[name] = getattr(config.stock, name)
            changed |= f"stock.{name}" in typed
        return settings, given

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
        if self.refit or self.feedback or _names_estimator(config):
            log.info("n.csv and f.csv in %s are not used: the estimator is fitted instead.", data)
            return None
        return data

    def _loop_config(self, config: Config) -> Config:
        """The estimator also plays the truth, so that the loop and EqSim rest on one fit. Each run has its own plan."""
        name = config.choices["estimator"]
        require(
            config.estimator.gives and not config.limited, f"estimator={name} cannot run in the loop. Choose another."
        )
        given = {key: value for key, value in config.given.items() if key.split(".")[0] != "hcr"}
        if isinstance(config.estimator, AgeModel) and not any(
            key.startswith("om.assessment") and "interval" not in key for key in given
        ):
            given |= {"om.assessment": name, "om.assessment_settings": "null"}
        return Config(given | {"hcr": "constant_f", "hcr.f_target": "0.1", "years": str(self.feedback_years)})

    def _close_the_loop(
        self, config: Config, conditioner: Conditioner, found: ReferencePoints, output: Output
    ) -> ReferencePoints:
        loop = self._loop_config(config)
        loop = loop.but(self._like_eqsim(config, found))
        output.settings["om"] |= plain(as_plain(loop.om))
        real, count = simulation_of(loop, conditioner), self.feedback_iterations

        closed: list[dict[str, Any]] = []  # the rules run with the real assessment, whose errors the shortcut gets
        jobs: list[chunks.Job] = []

        def run(simulation: Simulation) -> Records:
            rule, slow = as_plain(simulation.plan.rule), simulation.assessor is real.assessor
            store = output.checkpoint(output.settings["om"], rule, None if slow else closed)
            jobs.append(job := chunks.Job(lambda: simulation, count, store))
            if slow:
                closed.append(rule)
                how = " with the rule" * bool(rule["b_trigger"]) + " is in the checkpoint" * (not job.missing())
                log.info("Closed loop at F = %.3f%s.", rule["f_target"], how)
            list(runner.run([job], later=4 * count * slow))
            return job.records()

        with chunks.Runner(config.backend) as runner:
            found = with_feedback(found, self, real, config.forecast, run)
            computed = {"computed_replicates": sum(job.computed for job in jobs)}
            return replace(found, facts=found.facts | runner.facts | computed)

    def _like_eqsim(self, config: Config, found: ReferencePoints) -> dict[str, str]:
        """Overrides that give the operating model EqSim's curves and years, unless the user chose others."""
        facts, single = found.facts, len(self.curves) == 1
        fitted = found.pairs.year[found.pairs.fitted] + facts["recruit_age"]
        curve = {
            "recruitment": self.curves[0] if single else "average",
            "recruitment_a": None,
            "recruitment_b": facts["break_point"] if single else None,
        }
        wanted = {
            **({} if any(f"om.{key}" in config.given for key in curve) else curve),
            "recruitment_years": [int(fitted.min()), int(fitted.max())],
            "biology_memory": False,
            "biology_years": list(facts["biology_years"]),
            "selectivity_years": list(facts["selectivity_years"]),
            **{
                key: value for key in ("recruitment_sd", "recruitment_rho") if (value := getattr(self, key)) is not None
            },
        }
        overrides = {f"om.{key}": "null" if value is None else str(value) for key, value in wanted.items()}
        return {} if "om" in config.given else {key: text for key, text in overrides.items() if key not in config.given}


def _names_estimator(config: Config) -> bool:
    return any(key.split(".")[0] == "estimator" for key in config.given)
