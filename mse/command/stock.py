"""The keys of `stock`, and reading the data that they name."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hcr.settings import Settings
from mse.assessment.points import POINTS
from mse.assessment.sam.unsupported import refuse_biology_models
from mse.command.build import build
from mse.refpoints.points_file import read_points
from operating_models.data import Stock
from operating_models.data.folder import Reading, examine
from operating_models.data.sheets import find_sheet
from operating_models.data.sources import ADDRESSES, sam_config, source_folder
from operating_models.data.surveys import SurveyChoice
from operating_models.data.units import check_scale
from operating_models.errors import require

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class StockSettings(Settings):
    """A stock's data and reference points. Biomass and catch are in tonnes."""

    name: str | None = None  # None is the name of the data's folder
    data: Path | None = None  # a folder, an index file or a workbook
    source: str | None = None  # a preset's own data, bundled or downloaded, used unless `data` is given
    credit: str = ""  # shown in reports
    fbar: tuple[int, int] | None = None  # the ages of mean F; None is model.cfg's fbarRange
    plus_group: int | None = None  # gather this age and all older ones; None keeps the ages of the data
    survey_file: Path | None = None  # the Lowestoft file of surveys, where the data's folder has several
    surveys: tuple[str | int, ...] | None = (
        None  # those to use, in order, by name or by number in the data; None is all
    )
    survey_ages: dict[str | int, tuple[int, int]] | None = None  # the first and last to use, by survey: {1:[3,7]}
    survey_years: dict[str | int, tuple[int, int]] | None = None  # likewise: {1:[1995,2009]}
    refpoints: Path | None = None  # the folder of a task=refpoints run, whose points replace the preset's
    b_lim: float | None = None  # the SSB against which risk is measured
    b_pa: float | None = None  # the precautionary SSB
    b_trigger: float | None = None  # MSY Btrigger, the default of hcr.b_trigger
    f_lim: float | None = None  # the F that leads to b_lim
    f_pa: float | None = None  # the precautionary F
    f_msy: float | None = None  # the default of hcr.f_target
    tac: float | None = None  # in the year after the last catches; None is the catch at status-quo F

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in POINTS:
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        require(self.tac is None or self.tac >= 0, f"tac must be 0 or more, got {self.tac}.")

    def folder(self) -> Path:
        """A preset's public data are downloaded here, the first time."""
        require(self.data or self.source, "stock.data is not set. Name the folder of Lowestoft files: stock.data=DIR.")
        return self.data.expanduser() if self.data else source_folder(str(self.source))

    def examine(self) -> Reading:
        """All that can be read, and all that is wrong with it."""
        choice = SurveyChoice(self.survey_file, self.surveys, self.survey_ages or {}, self.survey_years or {})
        reading = examine(self.folder(), fbar=self.fbar, name=self.name, plus_group=self.plus_group, choice=choice)
        if reading.findings.of("error") and reading.stock and (config := reading.stock.sam_config):
            refuse_biology_models(config, reading.findings)
        return reading

    def read(self) -> Stock:
        stock = self.examine().sound_stock()
        if path := self.refpoints_file():
            _check_origin(path.with_name("run.json"), stock)
        check_scale(stock, {f"stock.{key}": getattr(self, key) for key in ("b_lim", "b_pa", "b_trigger", "tac")})
        if self.source in ADDRESSES and not stock.sam_config:
            return replace(stock, files=stock.files | {"model.cfg": sam_config(self.source)})
        return stock

    def refpoints_file(self) -> Path | None:
        path = self.refpoints.expanduser() if self.refpoints else None
        if path is None or path.is_file():
            return path
        return (path.is_dir() and find_sheet(path, "refpoints")) or path / "refpoints.csv"


def build_stock(values: Mapping[str, Any], typed: Collection[str]) -> StockSettings:
    """With `refpoints`, all points come from there, but for the keys that the user `typed`, such as stock.b_lim."""
    settings = build(StockSettings, values, "stock", "a stock")
    if (path := settings.refpoints_file()) is None:
        return settings
    found = read_points(path)
    points: dict[str, Any] = {name: found.get(name) for name in POINTS if f"stock.{name}" not in typed}
    return replace(settings, **points)


def _check_origin(run: Path, stock: Stock) -> None:
    """Points hold for the stock and the ages that they were worked out for. A table made by hand has no run.json."""
    theirs, inputs, fbar = None, [], list(stock.fbar or ())
    with contextlib.suppress(OSError, ValueError, AttributeError):
        facts = json.loads(run.read_text(encoding="utf-8"))
        theirs, inputs = facts.get("fbar"), list(facts.get("inputs", {}).values())
    require(
        theirs in (None, fbar) or not fbar,
        f"{run}: these reference points are for mean F over ages {theirs}, but the stock's ages are {fbar}. "
        "Run task=refpoints again for this stock, or set stock.fbar.",
    )
    catches = stock.files.get("cn")
    if inputs and catches and hashlib.sha256(catches.read_bytes()).hexdigest() not in inputs:
        log.warning(
            "%s: these reference points come from other catches than %s. Check that they are this stock's.",
            run,
            catches,
        )
