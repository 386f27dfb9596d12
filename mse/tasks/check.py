"""`task=check`: read and check the data, and fit nothing."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mse.assessment.estimator import StockModel
from mse.assessment.sam import Sam
from mse.command import console
from mse.command.config import Config
from mse.command.output import Output, input_files
from mse.data_limited.base import Data
from mse.data_limited.methods import TABLES, available, long_table
from mse.report.pages.check import overview, verdict
from mse.studies.description import plan_settings
from mse.studies.repeats import clear_earlier
from operating_models.data import Stock, long_form, units
from operating_models.data.findings import Findings, unlogged
from operating_models.data.folder import Reading
from operating_models.data.limits import MAX_BYTES
from operating_models.data.lowestoft import read_surveys
from operating_models.data.sheets import find_sheet
from operating_models.data.unread import unread_files, unread_message
from operating_models.errors import require

FAULTY = 2  # the status of all bad input
ALWAYS_TRIED = ("sam", "xsa")


@dataclass(frozen=True)
class CheckData:
    """Report all that is wrong with the data, and write what was read."""

    uses: ClassVar = ("stock", "estimator")
    optional: ClassVar = ("hcr", "life_history", "lengths")

    def run(self, config: Config) -> int:
        settings = config.stock
        require(not config.from_life_history, "This stock is made from a life history, and has no data to check.")
        data, reading = settings.folder(), settings.examine()
        stock, inputs, tables, models = reading.stock, list(reading.files.values()), {}, []
        findings, sound = reading.findings, stock is not None and not reading.findings.of("error")
        table = long_form.as_used(stock) if stock and sound and settings.plus_group else long_form.as_read(reading)
        if sound:
            with findings.catching(), unlogged():
                stock = settings.read()  # as the other tasks get it, with what a preset adds
        if stock:
            inputs = input_files(stock, *[config.estimator] * (not config.limited))
            models = _try_models(config, stock, findings, sound)
            if {"cw", "sw", "nm", "mo"} <= reading.usable:
                findings += units.scale_findings(stock, _tonnes(config))
                tables["totals"] = _totals(stock, reading)
        files = {name: each.source for name, each in reading.tables.items()}
        files |= {survey.name: survey.table.source for survey in reading.surveys}
        with findings.catching():
            limited = {name: path for name in TABLES if data.is_dir() and (path := find_sheet(data, name))}
            if limited and not reading.files:  # no data at age, and none are missed
                findings.clear()
            if limited or config.limited:
                models += _try_methods(config, data, findings)
            if limited and len(more := long_table(data, config.life_history, config.lengths)):
                files = {name: str(limited.get(name, limited.get("series"))) for name in more.table} | files
                table = pd.concat([table, more]) if len(table) else more
            inputs += limited.values()
        tried = input_files(stock, Sam()) if stock and sound and not isinstance(config.estimator, Sam) else []
        _name_unread(reading.folder or data, [*inputs, *tried], findings)
        clear_earlier(config.run.out, lambda run: run["task"] == "check")
        output = Output(config, [path for path in inputs if path.is_file() and path.stat().st_size <= MAX_BYTES])
        output.write(tables | {"data": table})
        findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.level))
        facts = {
            "stock": stock.name if stock else settings.name or data.resolve().name,
            "passed": not findings.of("error"),
            "findings": [asdict(finding) for finding in findings],
            "models": models,
            "tables": _contents(table, files),
            "totals": "totals" in tables,
        }
        _show(facts, findings, output.finish(facts))
        return 0 if facts["passed"] else FAULTY


def _name_unread(data: Path, read: list[Path], findings: Findings) -> None:
    """The surveys of young fish are read first. Only RCT3 uses them, so a fault in them stops no fit."""
    if (young := data / "recruits.dat").is_file():
        read = [*read, young]
        with findings.catching("warning"), findings.listening():
            read_surveys(young)
    if unread := unread_files(data, read):
        findings.add("note", unread_message(data, unread))


def _try_methods(config: Config, data: Path, findings: Findings) -> list[dict[str, Any]]:
    """What each data-limited method makes of the lengths and series."""
    lines = []
    for check in available(data, config.life_history, config.lengths) if data.is_dir() else ():
        if check.status == "failed" or check.name == "reading":
            findings.add("error" if check.status == "failed" else "warning", check.finding)
        else:
            lines.append({"name": check.name, "status": check.status, "finding": check.finding})
    if config.limited:
        with findings.catching():
            config.estimator.check(Data(data, config.life_history, config.lengths))
    return lines


def _try_models(config: Config, stock: Stock, findings: Findings, sound: bool) -> list[dict[str, Any]]:
    """What each model makes of the data. A refusal by the chosen one is an error.

    Where the data have errors already, only its own files are reported on: the rest would repeat those errors.
    """
    chosen, models = config.choices["estimator"], []
    if not isinstance(config.estimator, StockModel):
        chosen = config.om.assessment or "sam"  # the model that would condition the truth
    for name in dict.fromkeys((chosen, *ALWAYS_TRIED) if sound else (chosen,)):
        own, files, model = Findings(), [], None
        with own.catching(), own.listening():
            model = config.estimator if name == config.choices["estimator"] else _with_estimator(config, name)
            files = list(model.files(stock).values())
            model.check(stock)
        refusals = [each for each in own.of("error") if sound or each.startswith(tuple(map(str, files)))]
        for message in refusals if name == chosen and not config.limited else ():
            findings.add("error", message)
        for message in own.of("warning") if name == chosen and not config.limited else ():
            findings.add("warning", message)
        if sound:
            text = " ".join(refusals) or "The data allow a fit."
            if isinstance(model, Sam) and not refusals:
                text += f" {model.describe(stock)}"
            models.append({"name": name, "status": "warning" if refusals else "ok", "finding": text})
    return models


def _with_estimator(config: Config, name: str) -> Any:
    """Another estimator, with the stock's settings for it."""
    given = {key: value for key, value in config.given.items() if not key.startswith("estimator")}
    return Config(given | {"estimator": name}).estimator


def _tonnes(config: Config) -> dict[str, float | None]:
    points = {f"stock.{key}": getattr(config.stock, key) for key in ("b_lim", "b_pa", "b_trigger", "tac")}
    rule = units.rule_tonnes(plan_settings(config.hcr)) if "hcr" in config.uses else {}
    return points | {key: value for key, value in rule.items() if value not in points.values()}


def _totals(stock: Stock, reading: Reading) -> pd.DataFrame:
    catch, landings = units.sum_of_products(stock)
    reported = reading.tables.get("landings")
    column = reported.during(stock.first_year, len(stock.years)).values[:, 0] if reported else np.nan
    return pd.DataFrame({"year": stock.years, "catch": catch, "landings": landings, "reported": column})


def _contents(table: pd.DataFrame, sources: dict[str, str]) -> list[dict[str, Any]]:
    return [
        {
            "table": name,
            "source": sources.get(str(name), ""),
            "years": [int(rows.year.min()), int(rows.year.max())],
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
