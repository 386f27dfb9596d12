"""Read and check a stock's data, and fit nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.estimator import StockModel
from mse.assessment.fit import StockFit
from mse.assessment.sam import Sam
from mse.assessment.screening import screening_tables
from mse.assessment.xsa import Xsa
from mse.data_limited.base import Method
from mse.data_limited.data import TABLES, LimitedData
from mse.data_limited.length_file import LengthFile
from mse.data_limited.methods import available, long_table
from mse.report.pages.check import overview, verdict
from mse.studies.arguments import check_tac, expect, known_points
from mse.studies.description import as_plain, plain, settings_of
from mse.studies.outcome import Facts, Outcome
from operating_models.data import Stock, long_form, units
from operating_models.data.findings import Findings, unlogged
from operating_models.data.fleet_names import FleetChoice
from operating_models.data.folder import Reading, examine
from operating_models.data.lowestoft import read_surveys
from operating_models.data.sheets import find_sheet
from operating_models.data.unread import unread_files, unread_message
from operating_models.life_history import LifeHistory

ALWAYS_TRIED: dict[str, StockModel[StockFit]] = {"sam": Sam(), "xsa": Xsa()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DataCheck(Outcome):
    """What a check of the data found. `facts["findings"]` lists the errors, warnings and notes.

    Parameters
    ----------
    files
        The files that were read.
    """

    files: tuple[Path, ...]

    @property
    def passed(self) -> bool:
        """Whether the data are free of errors. An error stops a fit."""
        return bool(self.facts["passed"])

    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        facts = self.facts
        lines = [f"[{each['status']}] {each['name']}: {each['finding']}" for each in facts["models"]]
        lines += [f"{each['level'].capitalize()}: {each['message']}" for each in facts["findings"]]
        table = overview(facts) if facts["tables"] else None
        return f"{facts['stock']}: data check", [*lines, verdict(facts).text], table


def check(
    folder: str | Path,
    model: StockModel[StockFit] | Method | None = None,
    *,
    fbar: tuple[int, int] | None = None,
    fleets: Sequence[str] | None = None,
    sum_years: tuple[int, int] | None = None,
    plus_group: int | None = None,
    name: str | None = None,
    points: Mapping[str, float | None] | None = None,
    tac: float | None = None,
    life_history: LifeHistory | None = None,
    length_file: LengthFile | None = None,
) -> DataCheck:
    """Report all that is wrong with a stock's files, and which models they allow, as `task=check` does.

    A fault in the data raises no error: it is among the findings.

    Parameters
    ----------
    folder
        A folder of Lowestoft files or spreadsheets, an index file or a workbook.
    model
        The model or data-limited method that you mean to use, whose refusal is an error. None is `Sam()`.
    fbar
        The first and last age of mean F. None takes them from model.cfg.
    fleets
        The catch fleets in the order of model.cfg, from cn_NAME.dat and so on. None is those that the data state.
    sum_years
        The first and last year in which cn.dat is used, as the sum of the fleets' catches.
    plus_group
        The age that gathers all older ones. None keeps the ages of the data.
    name
        The stock's name in the report. None is the name of the folder.
    points
        Reference points by name. Those in tonnes are held against the size of the stock, to find a slip in the units.
    tac
        A TAC in tonnes, which is held against the recent catches.
    life_history
        Growth, maturity and natural mortality, which decide the data-limited methods that can be used.
    length_file
        How to read a table of lengths that does not say so itself.

    Returns
    -------
    DataCheck
        `passed` is false if there is an error. The table "data" holds every value that was read. Sound data also
        give "cohorts", "catch_curves" and "consistency".

    Examples
    --------
    >>> mse.check(mse.read("nea_haddock").folder).passed
    True
    """
    expect("folder", folder, str | Path, "the path of the data")
    expect("model", model, StockModel | Method | None, "a model's settings, such as mse.Sam() or mse.Spict()")
    expect("life_history", life_history, LifeHistory | None, "an mse.LifeHistory(...)")
    expect("length_file", length_file, LengthFile | None, "an mse.LengthFile(...)")
    check_tac(tac)
    data, model, known = Path(folder).expanduser(), model or Sam(), known_points(points)
    reading = examine(data, fbar=fbar, name=name, plus_group=plus_group, fleets=FleetChoice(fleets, sum_years))
    own = {} if isinstance(model, Method) else {settings_of(model)["option"]: model}
    inspection = Inspection(
        data=data,
        name=name,
        gathered=plus_group is not None,
        models=own | {key: each for key, each in ALWAYS_TRIED.items() if key not in own},
        method=model if isinstance(model, Method) else None,
        tonnes=in_tonnes(known | {"tac": tac}),
        life_history=life_history or LifeHistory(),
        length_file=length_file or LengthFile(),
    )
    settings = {
        "task": {"option": "check"},
        "stock": {"option": "python", "data": data, "fbar": fbar, "plus_group": plus_group, "tac": tac}
        | known
        | ({} if fleets is None else {"fleets": fleets, "sum_years": sum_years}),
        "estimator": settings_of(model),
        "life_history": as_plain(inspection.life_history),
        "lengths": as_plain(inspection.length_file),
    }
    return inspection.of(reading, plain(settings))


def in_tonnes(stock: Mapping[str, Any]) -> dict[str, float | None]:
    """Of a stock's points and TAC, those in tonnes, by their keys."""
    return {f"stock.{key}": stock.get(key) for key in ("b_lim", "b_pa", "b_trigger", "tac")}


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """What the data are held against."""

    data: Path
    name: str | None
    gathered: bool  # into a plus group, so that the tables are shown as they are used
    models: Mapping[str, StockModel[StockFit]]  # by name; a refusal by the first is an error, unless there is a method
    method: Method | None
    tonnes: Mapping[str, float | None]
    life_history: LifeHistory
    length_file: LengthFile
    complete: Callable[[], Stock] | None = None  # reads sound data again, with what a preset adds

    def of(self, reading: Reading, settings: Facts) -> DataCheck:
        """Add to the reader's findings those of the models, the units and the files that nothing reads."""
        data, stock, findings = self.data, reading.stock, reading.findings
        inputs, tables, models = list(reading.files.values()), {}, list[Facts]()
        sound = stock is not None and not findings.of("error")
        table = long_form.as_used(stock) if stock and sound and self.gathered else long_form.as_read(reading)
        if sound and self.complete:
            with findings.catching(), unlogged():
                stock = self.complete()
        if stock:
            models, read = self._try_models(stock, findings, sound)
            inputs = [*stock.files.values(), *read]
            if {"cw", "sw", "nm", "mo"} <= reading.usable:
                findings += units.scale_findings(stock, self.tonnes)
                tables["totals"] = _totals(stock, reading)
            if sound:
                tables |= screening_tables(stock)
        sources = {name: each.source for name, each in reading.tables.items()}
        sources |= {name: each.source for name, each in reading.by_fleet.named().items()}
        sources |= {survey.name: survey.table.source for survey in reading.surveys}
        with findings.catching():
            limited = {name: path for name in TABLES if data.is_dir() and (path := find_sheet(data, name))}
            if limited and not reading.files:  # no data at age, and none are missed
                findings.clear()
            if limited or self.method:
                models += self._try_methods(findings)
            if limited and len(more := long_table(data, self.life_history, self.length_file)):
                sources = {name: str(limited.get(name, limited.get("series"))) for name in more.table} | sources
                table = pd.concat([table, more]) if len(table) else more
            inputs += limited.values()
        by_sam = not self.method and isinstance(next(iter(self.models.values())), Sam)
        tried = Sam().files(stock).values() if stock and sound and not by_sam else ()
        _name_unread(reading.folder or data, [*inputs, *tried], findings)
        findings.sort(key=lambda finding: ("error", "warning", "note").index(finding.level))
        facts = {
            "stock": stock.name if stock else self.name or data.resolve().name,
            "passed": not findings.of("error"),
            "findings": [asdict(finding) for finding in findings],
            "models": models,
            "tables": _contents(table, sources),
            "totals": "totals" in tables,
        }
        return DataCheck("check", tables | {"data": table}, plain(facts), settings, files=tuple(dict.fromkeys(inputs)))

    def _try_methods(self, findings: Findings) -> list[Facts]:
        """What each data-limited method makes of the lengths and series."""
        lines = []
        for each in available(self.data, self.life_history, self.length_file) if self.data.is_dir() else ():
            if each.status == "failed" or each.name == "reading":
                findings.add("error" if each.status == "failed" else "warning", each.finding)
            elif each.name == "indices":
                findings.add("note", each.finding)
            else:
                lines.append({"name": each.name, "status": each.status, "finding": each.finding})
        if self.method:
            with findings.catching():
                self.method.check(LimitedData(self.data, self.life_history, self.length_file))
        return lines

    def _try_models(self, stock: Stock, findings: Findings, sound: bool) -> tuple[list[Facts], list[Path]]:
        """What each model makes of the data, and the files that the chosen one reads.

        Where the data have errors already, only its own files are reported on: the rest would repeat those errors.
        """
        lines, read = [], []
        for place, (name, model) in enumerate(list(self.models.items())[: None if sound else 1]):
            own, files = Findings(), []
            with own.catching(), own.listening():
                files = list(model.files(stock).values())
                model.check(stock)
            refusals = [each for each in own.of("error") if sound or each.startswith(tuple(map(str, files)))]
            if place == 0 and not self.method:
                read = files
                for message in refusals:
                    findings.add("error", message)
                for message in own.of("warning"):
                    findings.add("warning", message)
            if sound:
                text = " ".join(refusals) or "The data allow a fit."
                if isinstance(model, Sam) and not refusals:
                    text += f" {model.describe(stock)}"
                lines.append({"name": name, "status": "warning" if refusals else "ok", "finding": text})
        return lines, read


def _name_unread(data: Path, read: list[Path], findings: Findings) -> None:
    """The surveys of young fish are read first. Only RCT3 uses them, so a fault in them stops no fit."""
    if (young := data / "recruits.dat").is_file():
        read = [*read, young]
        with findings.catching("warning"), findings.listening():
            read_surveys(young)
    if unread := unread_files(data, read):
        findings.add("note", unread_message(data, unread))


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
