"""`task=assess`: one assessment, with diagnostics."""

import sys
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import pandas as pd

from hcr.settings import Settings
from mse.assessment import diagnostics
from mse.assessment.estimator import StockModel
from mse.assessment.fit import Check, StockFit
from mse.command import console
from mse.command.config import Config
from mse.command.output import Output, input_files
from mse.report.assessment_text import latest_years
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Assess(Settings):
    """Fit the estimator once, and check the fit."""

    diagnostics: bool = True  # false skips the residuals and all four kinds of refit
    peels: int = 5  # of the retrospective
    restarts: int = 10  # from jittered starting values
    self_tests: int = 20  # fits to data simulated from the fit
    uses: ClassVar = ("seed", "stock", "estimator")
    optional: ClassVar = ("life_history",)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("peels", "restarts", "self_tests"):
            require(0 <= getattr(self, key) <= 1000, f"{key} must be from 0 to 1000, got {getattr(self, key)}.")

    def complete(self, config: Config) -> Config:
        """Refuse what the settings alone rule out."""
        require(
            config.limited or isinstance(config.estimator, StockModel),
            f"estimator={config.choices['estimator']} fits no model. Use sam or xsa, for example.",
        )
        return config

    def run(self, config: Config) -> int:
        model = config.estimator
        if config.limited:
            from mse.tasks import assess_limited

            return assess_limited.run(config)
        stock = config.stock.read()
        config.idle.warn(stock=stock)
        model.check(stock)
        output = Output(config, input_files(stock, model), stock)
        fit: StockFit = model.fit(stock)
        tables, checks = fit.tables(), fit.checks()
        output.lap("fit")
        facts = {"stock": stock.name, "recruit_age": stock.first_age, "captions": fit.captions} | fit.facts()
        if self.diagnostics and fit.converged:
            self._diagnose(fit, config.run.seed, tables, checks, facts)
            output.lap("diagnostics")
        output.write(tables)
        report = output.finish(facts | {"checks": [asdict(check) for check in checks]})
        print(
            f"{stock.name}: {fit.model}" + (f", negative log-likelihood {fit.nll:.6f}" if fit.nll is not None else "")
        )
        if fit.converged:
            console.show_table(latest_years(tables["summary"], facts))
        for check in checks:
            print(f"[{check.status}] {check.name}: {check.finding} {check.advice}".rstrip())
        console.show_report(report)
        if not fit.converged:
            print(
                f"Error: {fit.model} did not converge. Do not use its estimates; the checks say what to try.",
                file=sys.stderr,
            )
        return 0 if fit.converged else console.NOT_CONVERGED

    def _diagnose(
        self, fit: StockFit, seed: int, tables: dict[str, pd.DataFrame], checks: list[Check], facts: dict[str, Any]
    ) -> None:
        """Add to the tables, the checks and the facts."""
        summary = tables["summary"]
        tables |= {"fitted": fit.fitted(), "residuals": fit.residuals()}
        facts["residual_kind"] = fit.residual_kind
        checks += diagnostics.residual_checks(tables["residuals"])
        refits = {
            "retro": diagnostics.retrospective(fit, self.peels),
            "leave_one_out": diagnostics.leave_one_out(fit),
            "restarts": diagnostics.restarts(fit, self.restarts, seed),
            "self_test": diagnostics.self_test(fit, self.self_tests, seed),
        }
        refits = {name: each for name, each in refits.items() if len(each.runs)}
        for name, each in refits.items():
            tables |= {name: each.series, f"{name}_runs": each.runs}
        facts["refits"] = list(refits)
        if "retro" in refits:
            facts["mohn_rho"] = diagnostics.mohn_rho(summary, refits["retro"])
            facts["mohn_rho_lag_1"] = diagnostics.mohn_rho(summary, refits["retro"], lag=1)
            checks.append(diagnostics.retrospective_check(summary, refits["retro"]))
        if "restarts" in refits:
            checks.append(diagnostics.restart_check(fit, refits["restarts"]))
        if "self_test" in refits:
            checks.append(diagnostics.self_test_check(summary, refits["self_test"]))
