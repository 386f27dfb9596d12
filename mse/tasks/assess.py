"""`task=assess`: one assessment, with diagnostics."""

import sys
import time
from dataclasses import dataclass
from typing import ClassVar

from hcr.empirical import IndexRule
from hcr.fractile import Fractile
from mse.assessment.estimator import StockModel
from mse.command import console
from mse.command.config import Config, Task
from mse.command.output import Output, input_files
from mse.data_limited.data import LimitedData
from mse.report.assessment_text import latest_years
from mse.studies.assessing import Assessment, Diagnostics, Study
from mse.studies.description import keys_of
from operating_models.data import Stock
from operating_models.errors import InputError, require

_SHOWN = {
    "lbi": ["lc_lmat", "l25_lmat", "lmax5_linf", "pmega", "lmean_lopt", "lmean_lfem"],
    "mean_length": ["mean_length", "fitted", "z", "fbar"],
    "lbspr": ["sl50", "sl95", "fm", "spr"],
    "spict": ["tsb", "fbar", "b_bmsy", "f_fmsy"],
    "empirical": ["catch", "index", "mean_length", "length_ratio"],
}
"""The columns of each method's summary that the terminal shows."""


@dataclass(frozen=True, kw_only=True)
class Assess(Diagnostics, Task):
    """Fit the estimator once, and check the fit."""

    uses: ClassVar = ("seed", "stock", "estimator")
    optional: ClassVar = ("life_history",)

    def complete(self, config: Config) -> Config:
        """Refuse what the settings alone rule out."""
        require(
            config.limited or isinstance(config.estimator, StockModel),
            f"estimator={config.choices['estimator']} fits no model. Use sam or xsa, for example.",
        )
        return config

    def run(self, config: Config) -> int:
        """Write the assessment and print its checks. Returns the exit status."""
        began, model, data = time.perf_counter(), config.estimator, _data(config)
        output = Output(config, input_files(data, model), data) if isinstance(data, Stock) else None
        study = Study.begin(data, model, self, config.run.seed, _rule(config), config.stock.tac)
        output = output or Output(config, study.files)  # only a method's fit shows which tables it reads
        output.began = began
        output.lap("fit")
        found = study.finish()
        output.lap("diagnostics")
        report = output.keep(found.tables, found.facts)
        _show(found)
        console.show_report(report)
        if not found.fit.converged:
            print(
                f"Error: {found.fit.model} did not converge. Do not use its estimates; the checks say what to try.",
                file=sys.stderr,
            )
        return 0 if found.fit.converged else console.NOT_CONVERGED


def _data(config: Config) -> Stock | LimitedData:
    if config.limited:
        return LimitedData(config.stock.folder(), config.life_history, config.lengths, name=config.stock.name)
    stock = config.stock.read()
    config.idle.warn(stock=stock)
    return stock


def _rule(config: Config) -> IndexRule | Fractile | None:
    """The rule that the user named, if any."""
    if not config.limited or "hcr" not in config.uses:
        return None
    rule = config.hcr.rule
    if not isinstance(rule, IndexRule | Fractile):
        raise InputError("task=assess advises by the ICES rules alone. Remove hcr._target_.")
    for key in config.given:
        require(
            not key.startswith("hcr.") or key[4:] in keys_of(type(rule)),
            f"{key} is for the loop: task=assess gives one advice, by the rule's own keys. Remove it.",
        )
    return rule


def _show(found: Assessment) -> None:
    fit, facts, summary = found.fit, found.facts, found.tables["summary"]
    print(f"{facts['stock']}: {fit.model}" + ("" if fit.nll is None else f", negative log-likelihood {fit.nll:.6f}"))
    if fit.converged and "method" in facts:
        console.show_table(summary[["year", *_SHOWN[facts["method"]]]].tail(3))
    elif fit.converged:
        console.show_table(latest_years(summary, facts))
    if "advice" in found.tables:
        console.show_table(found.tables["advice"].drop(columns="note", errors="ignore").dropna(axis=1, how="all"))
    for check in facts["checks"]:
        print(f"[{check['status']}] {check['name']}: {check['finding']} {check['advice']}".rstrip())
    for line in facts.get("status", ()):
        print(f"{line['name']}. {line['finding']}")
