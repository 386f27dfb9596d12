"""`task=forecast`: catch options for the TAC year."""

from dataclasses import dataclass
from typing import Any, ClassVar

from mse.assessment.forecast.catch_options import Options
from mse.assessment.forecast.recruits import young_surveys
from mse.assessment.forecast.targets import check_targets
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeModel
from mse.command import console
from mse.command.config import Config, Task
from mse.command.output import Output, input_files
from mse.report.assessment_text import OF_LANDINGS, by_fleet, by_year, intermediate_text, options_table
from mse.simulation.conditioning import Conditioner
from mse.studies.catch_advice import advise
from mse.studies.description import plan_settings
from mse.studies.outcome import Outcome
from operating_models.data.unit_names import tonnes
from operating_models.data.units import check_scale, rule_tonnes
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Forecast(Options, Task):
    """Fit the estimator, and forecast the catch options.

    Parameters
    ----------
    targets
        One target a year from the assessment's last, as [{scale:1},{f:0.3}], for the projection in forecast.csv. A year
        may have an allocation of its own, as {f:0.3,shares:{trawl:0.4}}.
    """

    targets: tuple[dict[str, Any], ...] = ()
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
        """Write the catch options and print them. Returns the exit status."""
        model, settings = config.estimator, config.stock
        stock = settings.read()
        config.idle.warn(stock=stock)
        if "hcr" in config.uses:  # refuses a wrong name before the fit
            config.hcr.allocation.terms([fleet.name for fleet in stock.fleets], stock.ages.tolist())
            check_scale(stock, rule_tonnes(plan_settings(config.hcr)))
        young_surveys(config.forecast, stock)
        output = Output(config, input_files(stock, model, config.forecast), stock)
        outcome = advise(
            Conditioner(stock).fit(model),
            rule=config.hcr if "hcr" in config.uses else None,
            points={key: vars(settings)[key] for key in POINTS},
            tac=settings.tac,
            forecast=config.forecast,
            options=self,
            targets=self.targets,
            seed=config.run.seed,
        )
        report = output.keep(outcome.tables, outcome.facts)
        _show(outcome)
        console.show_report(report)
        return 0


def _show(outcome: Outcome) -> None:
    facts, options, now = outcome.facts, outcome.tables["catch_options"], outcome.tables["lead_up"].iloc[-1]
    print(f"{facts['stock']}: catch options for {now.year + 1:.0f}, from {facts['model']}")
    print(f"{intermediate_text(facts, int(now.year))}: F {now.fbar:.3f}, catch {tonnes(now.catch)}.")
    if facts["tac_of"] == "landings":
        print(OF_LANDINGS)
    console.show_table(options_table(options))
    if fleets := facts.get("fleets"):
        print(f"By fleet: {facts['allocation']}")
        console.show_table(by_fleet(options, fleets))
    for note in options.note[options.note != ""]:
        print(note)
    if "forecast" in outcome.tables:
        print("Your targets, as in forecast.csv:")
        console.show_table(by_year(outcome.tables["forecast"]))
        if fleets:
            console.show_table(by_fleet(outcome.tables["forecast"], fleets))
    if "hcr" not in outcome.settings:
        print("For a row with the harvest rule, set hcr.f_target and hcr.b_trigger.")
    if not outcome.settings["forecast"]["draws"]:
        print("For intervals and the chance of SSB under Blim, add forecast.draws=1000.")
