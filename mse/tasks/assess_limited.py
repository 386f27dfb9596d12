"""`task=assess` for the data-limited estimators."""

import sys
from dataclasses import asdict
from typing import Any

import pandas as pd

from hcr.empirical import IndexRule, Safeguarded
from hcr.fractile import Fractile
from mse.assessment.fit import Check
from mse.command import console
from mse.command.config import Config
from mse.command.output import Output
from mse.data_limited import advice
from mse.data_limited.base import Data, LimitedFit
from mse.data_limited.empirical import EmpiricalFit
from mse.data_limited.spict import Spict
from mse.studies.description import keys_of
from operating_models.errors import require

_SHOWN = {
    "lbi": ["lc_lmat", "l25_lmat", "lmax5_linf", "pmega", "lmean_lopt", "lmean_lfem"],
    "mean_length": ["mean_length", "fitted", "z", "fbar"],
    "lbspr": ["sl50", "sl95", "fm", "spr"],
    "spict": ["tsb", "fbar", "b_bmsy", "f_fmsy"],
    "empirical": ["catch", "index", "mean_length", "length_ratio"],
}
"""The columns of each method's summary that the terminal shows."""


def run(config: Config) -> int:
    method, stock, task = config.estimator, config.stock, vars(config.task)
    folder = stock.folder()
    data, rule = Data(folder, config.life_history, config.lengths), _rule(config)
    method.check(data)
    if isinstance(method, Spict):
        advice.advice_year(data, method, stock.tac)
    output = Output(config, data.files())
    fit: LimitedFit = method.fit(data)
    fit.peel_count, fit.restart_count = (task[key] * task["diagnostics"] for key in ("peels", "restarts"))
    output.lap("fit")
    advised, facts, warnings = _advise(fit, data, rule, config) if fit.converged else ({}, {}, [])
    checks = [*data.checks(), *fit.checks(), *warnings]
    tables = fit.tables() | advised
    output.lap("diagnostics")
    output.write(tables)
    name = stock.name or folder.resolve().name
    facts |= {"page": "assess_limited", "method": fit.kind, "stock": name, "checks": [asdict(each) for each in checks]}
    report = output.finish(fit.facts() | facts | {"length_unit": data.unit})

    print(f"{name}: {fit.model}" + (f", negative log-likelihood {fit.nll:.6f}" if fit.nll is not None else ""))
    if fit.converged:
        console.show_table(tables["summary"][["year", *_SHOWN[fit.kind]]].tail(3))
    for table in advised.values():
        console.show_table(table.drop(columns="note", errors="ignore").dropna(axis=1, how="all"))
    for check in checks:
        print(f"[{check.status}] {check.name}: {check.finding} {check.advice}".rstrip())
    for line in fit.status():
        print(f"{line.name}. {line.finding}")
    console.show_report(report)
    if not fit.converged:
        print(f"Error: {fit.model} did not converge. Do not use it; the checks say what to try.", file=sys.stderr)
    return 0 if fit.converged else console.NOT_CONVERGED


def _rule(config: Config) -> Any:
    """The rule that the user named, if any."""
    if "hcr" not in config.uses:
        return None
    rule = config.hcr.rule
    require(isinstance(rule, IndexRule | Fractile), "task=assess advises by the ICES rules alone. Remove hcr._target_.")
    for key in config.given:
        require(
            not key.startswith("hcr.") or key[4:] in keys_of(type(rule)),
            f"{key} is for the loop: task=assess gives one advice, by the rule's own keys. Remove it.",
        )
    return rule


def _advise(
    fit: LimitedFit, data: Data, rule: Any, config: Config
) -> tuple[dict[str, pd.DataFrame], dict[str, Any], list[Check]]:
    """The table of advice, the facts about it, and any warnings."""
    if isinstance(fit, EmpiricalFit):
        table = advice.by_index(fit, {config.choices["hcr"]: rule} if rule else None, config.stock.tac)
        fit.given_advice = config.stock.tac
        if isinstance(rule, Safeguarded):
            fit.i_trigger = float(table.i_trigger[0])
        notes = [Check(f"Rule {row.rule}", "warning", str(row.note)) for row in table.itertuples() if row.note]
        return {"advice": table}, {"last_advice": fit.last_advice(config.stock.tac)[1]}, notes
    if isinstance(config.estimator, Spict):
        year = advice.advice_year(data, config.estimator, config.stock.tac)
        table = advice.by_production(fit, rule or Fractile(), year, config.stock.tac)  # type: ignore[arg-type]
        return {"advice": table}, {"advice_year": year, "advice": table.catch[0]}, []
    return {}, {}, []
