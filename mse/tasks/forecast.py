"""`task=forecast`: catch options for the TAC year."""

from dataclasses import dataclass
from typing import ClassVar

from mse.assessment.fit import warnings_of
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.forecast.recruits import rct3_tables, young_surveys
from mse.assessment.forecast.years import check_targets, first_year, project
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeModel
from mse.command import console
from mse.command.config import Config
from mse.command.output import Output, input_files
from mse.report.assessment_text import by_year, options_table
from mse.simulation.conditioning import Conditioner
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Forecast(Options):
    """Fit the estimator, and forecast the catch options."""

    targets: tuple[dict[str, float], ...] = ()  # one a year from the assessment's last, as [{scale:1},{f:0.3}]
    uses: ClassVar = ("seed", "stock", "estimator", "forecast")
    optional: ClassVar = ("hcr",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_targets(self.targets)

    def complete(self, config: Config) -> Config:
        """Refuse what the settings alone rule out."""
        model, settings = config.estimator, config.stock
        name = config.choices["estimator"]
        require(isinstance(model, AgeModel), f"estimator={name} gives no numbers at age to forecast. Use sam or xsa.")
        require(
            settings.f_msy or "task.f_msy_multiples" not in config.given,
            "task.f_msy_multiples needs stock.f_msy. Add it.",
        )
        return config

    def run(self, config: Config) -> int:
        model, settings, seed = config.estimator, config.stock, config.run.seed
        stock = settings.read()
        config.idle.warn(stock=stock)
        young_surveys(config.forecast, stock)
        output = Output(config, input_files(stock, model, config.forecast), stock)
        fit = Conditioner(stock).fit(model)
        points = {key: getattr(settings, key) for key in POINTS if getattr(settings, key) is not None}
        plan = config.hcr if "hcr" in config.uses else None
        found = catch_options(fit, config.forecast, self, points=points, plan=plan, tac=settings.tac, seed=seed)
        tables = {"catch_options": found.options, "lead_up": found.lead_up, "summary": fit.summary()}
        tables |= rct3_tables(config.forecast, fit.stock, fit.n)
        if self.targets:
            tables["forecast"] = project(first_year(fit, config.forecast, seed), self.targets, settings.b_lim)
        output.write(tables)
        under_tac = settings.tac is not None and config.forecast.intermediate == "tac"
        basis = "its TAC" if under_tac else "status-quo F"
        facts = {"stock": stock.name, "intermediate": basis, "points": points, "fit_warnings": warnings_of(fit)}
        report = output.finish(fit.facts() | facts)
        now = found.lead_up.iloc[-1]
        print(f"{stock.name}: catch options for {now.year + 1:.0f}, from {fit.model}")
        print(f"{now.year:.0f} is fished at {basis}: F {now.fbar:.3f}, catch {now.catch:,.0f} t.")
        console.show_table(options_table(found.options))
        for note in found.options.note[found.options.note != ""]:
            print(note)
        if self.targets:
            print("Your targets, as in forecast.csv:")
            console.show_table(by_year(tables["forecast"]))
        if plan is None:
            print("For a row with the harvest rule, set hcr.f_target and hcr.b_trigger.")
        if not config.forecast.draws:
            print("For intervals and the chance of SSB under Blim, add forecast.draws=1000.")
        console.show_report(report)
        return 0
