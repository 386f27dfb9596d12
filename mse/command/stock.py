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
from mse.command.build import build
from operating_models.data import Stock
from operating_models.data.edits import Cells, Edits, Scaled, Totals
from operating_models.data.fleet_names import FleetChoice
from operating_models.data.folder import Reading, examine
from operating_models.data.sheets import find_sheet
from operating_models.data.sources import ADDRESSES, sam_config, source_folder, source_place
from operating_models.data.surveys import SurveyChoice
from operating_models.data.unit_names import Units
from operating_models.data.units import check_scale
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
_CHANGE_THE_DATA = (
    "plus_group", "survey_file", "surveys", "survey_ages", "survey_years", "blank", "sop_correction", "tags",
    "tag_ranges", "sum_years",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class StockSettings(Settings):
    """Where a stock's data are, which of them to use, and its reference points.

    Parameters
    ----------
    name
        The stock's name in reports. None is the name of the data's folder.
    data
        The data, as a folder, an index file, a workbook, or a file that R has saved (.RData, .rda or .rds). A relative
        path starts at the working folder.
    subfolder
        The folder within those data that holds the stock, if they are a study's several data sets. Any other key may
        name a file or folder of the study as data:NAME.
    objects
        The R objects to read where there are several candidates, by name, as in [fit] or [stk,idx,ctrl].
    units
        The units of the data, for labels and checks, as in {numbers:millions,weights:kg}. No figure is converted. None
        is thousands and kg.
    source
        The name of a preset's own data, bundled or downloaded. They are used unless `data` is given.
    credit
        Where the data come from, as reports show it.
    fbar
        The first and last age of mean F. None takes them from fbarRange in model.cfg.
    fbar_weighted
        Whether mean F is weighted by the numbers at age on 1 January, in every task. False takes the plain mean.
    fleets
        The catch fleets in the order of model.cfg, as in [F,C]. Their tables are cn_F.dat, cw_F.dat and so on. None is
        those of a saved fit, of fleets.txt, or of R's numbered files, and [] reads cn.dat alone.
    sum_years
        The first and last year in which cn.dat is used, as the sum of the fleets' catches.
    plus_group
        The age at which all older fish are gathered. None keeps the ages of the data.
    survey_file
        The file of surveys, where the data's folder has several. It is a Lowestoft file, or R's file of an FLIndices.
    surveys
        The surveys to use, in order, by name or by their number in the data. None uses all.
    survey_ages
        The first and last age to use, by survey, as in {1:[3,7]}.
    survey_years
        The first and last year to use, by survey, as in {1:[1995,2009]}.
    blank
        The cells to treat as missing, as in [{table:catch,years:[1978,1979]},{table:2,years:2020,ages:[1,3]}]. A table
        is the catch or one of its fleets, a survey by name or number, or a table of biology such as mo.
    zero_gaps
        Whether a missing catch at age is 0, in a year that has a catch. A saved sam fit keeps its zeros as missing.
    sop_correction
        What to scale in each year, so that the sum of products equals the reported total. None corrects nothing.
    sop_totals
        What the reported totals are. It is needed where the catch has discards.
    components
        The surveys that count the larvae of one spawning component each, by name or number. Their columns are sampling
        periods. None is those that components.txt in the data's folder names, if there is one.
    tags
        The table of tag releases and recaptures. None is the tags.csv of the data's folder, and "none" does without.
    tag_ranges
        The rows of that table to use, by the lowest and highest value of a column, as in {release_year:[1980,null]}.
    modelled
        The tables that may have gaps because SAM estimates them, among stock_weight, catch_weight, maturity and
        natural_mortality. None is those that model.cfg models.
    refpoints
        The folder of a task=refpoints run, whose reference points replace the preset's.
    b_lim
        Blim, the SSB in tonnes against which risk is measured.
    b_pa
        Bpa, the precautionary SSB in tonnes.
    b_trigger
        MSY Btrigger in tonnes, which is the default of hcr.b_trigger.
    f_lim
        Flim, the mean F per year that leads to Blim.
    f_pa
        Fpa, the precautionary mean F per year.
    f_msy
        Fmsy, as mean F per year, which is the default of hcr.f_target.
    tac
        The TAC in tonnes in the year after the last catches. None is the catch at status-quo F.

    Examples
    --------
    >>> StockSettings(source="nea_haddock", fbar=(4, 7)).read().last_year
    2009
    """

    name: str | None = None
    data: Path | None = None
    subfolder: str | None = None
    objects: str | tuple[str, ...] | None = None
    units: Units | None = None
    source: str | None = None
    credit: str = ""
    fbar: tuple[int, int] | None = None
    fbar_weighted: bool = False
    fleets: tuple[str | int, ...] | None = None
    sum_years: tuple[int, int] | None = None
    plus_group: int | None = None
    survey_file: Path | None = None
    surveys: tuple[str | int, ...] | None = None
    survey_ages: dict[str | int, tuple[int, int]] | None = None
    survey_years: dict[str | int, tuple[int, int]] | None = None
    blank: tuple[Cells, ...] = ()
    zero_gaps: bool = False
    sop_correction: Scaled | None = None
    sop_totals: Totals | None = None
    components: tuple[str | int, ...] | None = None
    tags: Path | str | None = None
    tag_ranges: dict[str, tuple[float | None, float | None]] | None = None
    modelled: tuple[str, ...] | None = None
    refpoints: Path | None = None
    b_lim: float | None = None
    b_pa: float | None = None
    b_trigger: float | None = None
    f_lim: float | None = None
    f_pa: float | None = None
    f_msy: float | None = None
    tac: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in POINTS:
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        require(self.tac is None or self.tac >= 0, f"tac must be 0 or more, got {self.tac}.")

    def folder(self) -> Path:
        """Where the data are. A preset's public data are downloaded here, the first time."""
        require(self.data or self.source, "stock.data is not set. Name a folder or a saved fit: stock.data=PATH.")
        whole = self.data.expanduser() if self.data else source_folder(str(self.source))
        require(
            self.subfolder is None or (whole / self.subfolder).exists(),
            f"{whole} has no folder {self.subfolder}. Name the study's whole folder in stock.data, or add "
            "stock.subfolder=null.",
        )
        return whole / self.subfolder if self.subfolder else whole

    def located(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Settings with each data:NAME made a path in the stock's data. Nothing is downloaded for that."""

        def path(name: str) -> str:
            require(self.data or self.source, f"data:{name} lies in the stock's data. Name those: stock.data=PATH.")
            return str((self.data.expanduser() if self.data else source_place(str(self.source))) / name)

        return {
            key: path(value[5:]) if isinstance(value, str) and value.startswith("data:") else value
            for key, value in values.items()
        }

    def examine(self) -> Reading:
        """All that can be read, and all that is wrong with it."""
        choice = SurveyChoice(
            self.survey_file,
            self.surveys,
            self.survey_ages or {},
            self.survey_years or {},
            self.components,
            self.tags,
            self.tag_ranges or {},
        )
        reading = examine(
            self.folder(),
            fbar=self.fbar,
            name=self.name,
            plus_group=self.plus_group,
            choice=choice,
            modelled=self.modelled,
            objects=[self.objects] if isinstance(self.objects, str) else self.objects or (),
            edits=Edits(self.blank, self.sop_correction, self.sop_totals, self.zero_gaps),
            stated_units=self.units,
            fleets=FleetChoice(None if self.fleets is None else [str(name) for name in self.fleets], self.sum_years),
        )
        if reading.stock and (saved := reading.stock.saved_fit):
            changed = tuple(f"stock.{key}" for key in _CHANGE_THE_DATA if getattr(self, key))
            reading.stock = replace(reading.stock, saved_fit=replace(saved, changed=changed))
        if reading.stock and self.fbar_weighted:
            with reading.findings.catching():
                reading.stock = replace(reading.stock, fbar_weighted=True)
        return reading

    def read(self) -> Stock:
        """The stock's data. Errors in them are refused, and so are reference points in another unit than tonnes."""
        stock = self.examine().sound_stock()
        if path := self.refpoints_file():
            _check_origin(path.with_name("run.json"), stock)
        check_scale(stock, {f"stock.{key}": getattr(self, key) for key in ("b_lim", "b_pa", "b_trigger", "tac")})
        if self.source in ADDRESSES and not stock.sam_config and sam_config(self.source).exists():
            return replace(stock, files=stock.files | {"model.cfg": sam_config(self.source)})
        return stock

    def quietly(self) -> Stock | None:
        """The stock if its data are sound, without a word on them."""
        with contextlib.suppress(InputError):
            reading = self.examine()
            return None if reading.findings.of("error") else reading.stock
        return None

    def refpoints_file(self) -> Path | None:
        """The table of reference points that `refpoints` names, if any."""
        path = self.refpoints.expanduser() if self.refpoints else None
        if path is None or path.is_file():
            return path
        return (path.is_dir() and find_sheet(path, "refpoints")) or path / "refpoints.csv"


def build_stock(values: Mapping[str, Any], typed: Collection[str]) -> StockSettings:
    """With `refpoints`, all points come from there, but for the keys that the user `typed`, such as stock.b_lim."""
    settings = build(StockSettings, values, "stock", "a stock")
    if (path := settings.refpoints_file()) is None:
        return settings
    from mse.refpoints.points_file import read_points  # its package loads scipy, which would slow every start

    found = read_points(path)
    points: dict[str, Any] = {name: found.get(name) for name in POINTS if f"stock.{name}" not in typed}
    return replace(settings, **points)


def _check_origin(run: Path, stock: Stock) -> None:
    """Points hold for the stock and the ages that they were worked out for. A table made by hand has no run.json."""
    theirs, inputs, fbar, weighted = None, [], list(stock.fbar or ()), stock.fbar_weighted
    with contextlib.suppress(OSError, ValueError, AttributeError):
        facts = json.loads(run.read_text(encoding="utf-8"))
        theirs, inputs = facts.get("fbar"), list(facts.get("inputs", {}).values())
        weighted = bool(facts.get("fbar_weighted"))
    require(
        theirs in (None, fbar) or not fbar,
        f"{run}: these reference points are for mean F over ages {theirs}, but the stock's ages are {fbar}. "
        "Run task=refpoints again for this stock, or set stock.fbar.",
    )
    require(
        weighted == stock.fbar_weighted,
        f"{run}: these reference points are for a mean F that is {'' if weighted else 'not '}weighted by numbers. "
        f"Run task=refpoints again for this stock, or set stock.fbar_weighted={str(weighted).lower()}.",
    )
    catches = stock.files.get("cn")
    if inputs and catches and hashlib.sha256(catches.read_bytes()).hexdigest() not in inputs:
        log.warning(
            "%s: these reference points come from other catches than %s. Check that they are this stock's.",
            run,
            catches,
        )
