"""`task=export`: an earlier run as Lowestoft files and in FLR's long form."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from hcr.settings import Settings
from mse.assessment.points import POINTS
from mse.command import console
from mse.command.build import build
from mse.command.config import Config, Task
from mse.command.output import Output
from mse.command.stock import StockSettings
from mse.report.stored import Stored, refuse_link
from mse.studies import exporting
from mse.studies.description import keys_of
from mse.studies.repeats import clear_earlier
from operating_models.data import Stock
from operating_models.errors import InputError, require

_NOT_DATA = ("refpoints", "tac", *POINTS)  # the keys of `stock` that have no say in what is read


@dataclass(frozen=True, kw_only=True)
class Export(Settings, Task):
    """Write an assessment or a simulation for R.

    Parameters
    ----------
    data
        Where the data of an assessment are now, if they have moved since the run or it was saved from Python.
    """

    data: Path | None = None
    uses: ClassVar = ("results",)

    def run(self, config: Config) -> int:
        """Write the files. Returns the exit status."""
        if config.run.results is None:
            raise InputError("task=export needs the folder of an earlier run. Add results=DIR.")
        stored = Stored(config.run.results.expanduser())
        with stored.in_use():
            return self._export(config, stored)

    def _export(self, config: Config, stored: Stored) -> int:
        exporting.check_exportable(stored)
        stock = self._stock(stored) if exporting.needs_data(stored) else None
        if beside := config.run.out is None:
            refuse_link(stored.folder / "export")
            config = config.but({"out": str(stored.folder / "export")})
        exporting.refuse_overwriting(config.run.out, stored, stock)

        def of_this_run(run: dict[str, Any]) -> bool:
            return beside or run.get("config", {}).get("results") == str(config.run.results)

        clear_earlier(config.run.out, lambda run: run["task"] == "export" and of_this_run(run))
        output = Output(config, [stored.folder / "run.json"])
        with output.drafts() as drafts:
            files = exporting.write_export(stored, stock, drafts)
        facts = {"stock": stored.run.get("stock", ""), "files": files} | {
            key: stored.run.get(key) for key in ("fbar", "fbar_weighted")
        }
        units = stored.run.get("config", {}).get("stock", {}).get("units")
        report = output.finish(facts | ({"stock_units": units} if units else {}))
        print(f"Exported to {output.folder}: {', '.join(files)}")
        console.show_report(report)
        return 0

    def _stock(self, stored: Stored) -> Stock:
        """The run's data, read again. They must be the very files that were fitted."""
        values = stored.run.get("config", {}).get("stock", {})
        kept = {key: values[key] for key in keys_of(StockSettings) if key in values and key not in _NOT_DATA}
        settings = build(StockSettings, kept, "stock", "a stock")
        settings = replace(settings, data=self.data or settings.data)
        require(
            settings.data or settings.source, f"{stored.folder} does not say where its data are. Add task.data=DIR."
        )
        require(
            settings.folder().exists(),
            f"The run in {stored.folder} read its data from {settings.folder()}, which is gone. Add task.data=DIR.",
        )
        stock = settings.read()
        exporting.check_same_data(stored, stock)
        return stock
