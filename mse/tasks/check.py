"""`task=check`: read and check the data, and fit nothing."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mse.report.pages.check import overview, verdict
from mse.tasks import console
from mse.tasks.config import Config
from mse.tasks.output import Output, input_files
from operating_models.data import Stock, long_form, units
from operating_models.data.findings import Findings
from operating_models.data.folder import Reading, examine
from operating_models.data.sheets import text_safe

FAULTY = 2  # the status of all bad input
ALWAYS_TRIED = ("sam", "xsa")


@dataclass(frozen=True)
class CheckData:
    """Report all that is wrong with the data, and write what was read."""

    uses: ClassVar = ("stock", "estimator")

    def run(self, config: Config) -> int:
        settings = config.stock
        data = settings.folder()
        reading = examine(data, fbar=settings.fbar, name=settings.name, plus_group=settings.plus_group)
        findings, stock, inputs = reading.findings, reading.stock, list(reading.files.values())
        sound = stock is not None and not findings.of("error")
        table = long_form.as_used(stock) if stock and sound and settings.plus_group else long_form.as_read(reading)
        tables, models = {}, []
        if stock:
            inputs = input_files(stock, config.estimator)
            models = _try_models(config, stock, findings, sound)
            if {"cw", "sw", "nm", "mo"} <= reading.usable:
                findings += units.scale_findings(stock, _tonnes(config))
                tables["totals"] = _totals(stock, reading)
        output = Output(config, inputs)
        output.write(tables | {"data": text_safe(table)})
        findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.level))
        facts = {
            "stock": stock.name if stock else settings.name or data.resolve().name,
            "passed": not findings.of("error"),
            "findings": [asdict(finding) for finding in findings],
            "models": models,
            "tables": _contents(table, reading),
            "totals": "totals" in tables,
        }
        _show(facts, findings, output.finish(facts))
        return 0 if facts["passed"] else FAULTY


def _try_models(config: Config, stock: Stock, findings: Findings, sound: bool) -> list[dict[str, Any]]:
    """What each model makes of the data. A refusal by the chosen one is an error.

    Where the data have errors already, only its own files are reported on: the rest would repeat those errors.
    """
    chosen, models = config.choices["estimator"], []
    if not hasattr(config.estimator, "check"):
        chosen = config.om.assessment or "sam"  # the model that would condition the truth
    for name in dict.fromkeys((chosen, *ALWAYS_TRIED) if sound else (chosen,)):
        own, files = Findings(), []
        with own.catching():
            model = config.estimator if name == config.choices["estimator"] else _with_estimator(config, name)
            files = list(model.files(stock).values()) if hasattr(model, "files") else []
            model.check(stock)
        refusals = [each for each in own.of("error") if sound or each.startswith(tuple(map(str, files)))]
        for message in refusals if name == chosen else ():
            findings.add("error", message)
        if sound:
            text = " ".join(refusals) or "The data allow a fit."
            models.append({"name": name, "status": "warning" if refusals else "ok", "finding": text})
    return models


def _with_estimator(config: Config, name: str) -> Any:
    """Another estimator, with the stock's settings for it."""
    given = {key: value for key, value in config.given.items() if not key.startswith("estimator")}
    return Config(given | {"estimator": name}).estimator


def _tonnes(config: Config) -> dict[str, float | None]:
    points = {f"stock.{key}": getattr(config.stock, key) for key in ("b_lim", "b_pa", "b_trigger", "tac")}
    if any(key.startswith("hcr.") for key in config.given):
        from mse.tasks.plan import plan_settings

        points |= {key: v for key, v in units.rule_tonnes(plan_settings(config.hcr)).items() if key in config.given}
    return points


def _totals(stock: Stock, reading: Reading) -> pd.DataFrame:
    catch, landings = units.sum_of_products(stock)
    reported = reading.tables.get("landings")
    column = reported.during(stock.first_year, len(stock.years)).values[:, 0] if reported else np.nan
    return pd.DataFrame({"year": stock.years, "catch": catch, "landings": landings, "reported": column})


def _contents(table: pd.DataFrame, reading: Reading) -> list[dict[str, Any]]:
    sources = {name: each.source for name, each in reading.tables.items()}
    sources |= {survey.name: survey.table.source for survey in reading.surveys}
    return [
        {
            "table": name,
            "source": sources.get(str(name), ""),
            "years": [rows.year.min(), rows.year.max()],
            "ages": [rows.age.min(), rows.age.max()] if rows.age.max() >= 0 else None,
            "missing": rows.value.isna().sum(),
            "zeros": (rows.value == 0).sum(),
        }
        for name, rows in table.groupby("table", sort=False)
    ]


def _show(facts: dict[str, Any], findings: Findings, report: Path) -> None:
    print(facts["stock"])
    if facts["tables"]:
        console.show_table(overview(facts))
    for model in facts["models"]:
        print(f"[{model['status']}] {model['name']}: {model['finding']}")
    sys.stdout.flush()
    for finding in findings:
        print(f"{finding.level.capitalize()}: {finding.message}", file=sys.stderr)
    print(verdict(facts).text)
    console.show_report(report)
