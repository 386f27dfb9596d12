"""A run's folder: its tables, run.json and report."""

import hashlib
import inspect
import json
import math
import time
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.execution.atomic import atomic
from mse.execution.fingerprint import PACKAGES, code_version, digest
from mse.execution.stores import Checkpoint
from mse.report.stored import FORMAT_VERSION
from mse.tasks import folder
from mse.tasks.config import Config
from mse.tasks.plan import plan_files
from operating_models.data import Stock
from operating_models.data.sheets import text_safe

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any) -> Any:
    """The value as strict JSON can hold it. What is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def input_files(stock: Stock, *models: Any) -> list[Path]:
    """The stock's files, and those that its models read beside them."""
    extra = [path for model in models if hasattr(model, "files") for path in model.files(stock).values()]
    return list(dict.fromkeys([*stock.files.values(), *extra]))


def hashes(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()}


def user_code(config: Config) -> list[Path]:
    """The user's own files behind a rule or an estimator. They are inputs like the data."""
    files = plan_files(config.hcr) if "hcr" in config.uses else []
    if "estimator" in config.task.uses and type(config.estimator).__module__.split(".")[0] not in PACKAGES:
        files.append(Path(inspect.getfile(type(config.estimator))))
    return files


class Output:
    """Made before the work starts, so that a folder that cannot be used is refused at once. It locks the folder."""

    def __init__(
        self, config: Config, inputs: Iterable[Path], *, settings: dict[str, Any] | None = None, name: Any = None
    ) -> None:
        """A sweep gives its own `settings`, and in `name` what else its default folder is named after."""
        self.began, self.timings = time.perf_counter(), dict[str, float]()
        self.config, self.settings = config, plain(config.resolved() if settings is None else settings)
        self.inputs = hashes([*inputs, *user_code(config)])
        self._identity = [folder.decisive(self.settings), sorted(self.inputs.values())]
        kind = "sweep" if "sweep" in self.settings else config.choices["task"]
        default = Path("results", f"{kind}-{config.choices['stock']}-{digest([self._identity, name])[:8]}")
        self.folder = (config.run.out or default).expanduser()
        folder.claim(self.folder, self.settings, self.inputs, config.given)

    def checkpoint(self, *which: Any) -> Checkpoint:
        """The finished chunks of these settings, inputs and code. `which` tells apart the simulations of one run."""
        return Checkpoint(
            self.folder / folder.CHECKPOINTS, digest(plain(which)), digest([self._identity, code_version()])
        )

    def lap(self, name: str) -> None:
        """Book the time since the last lap."""
        self.timings[name] = round(time.perf_counter() - self.began - sum(self.timings.values()), 3)

    def write(self, tables: "dict[str, pd.DataFrame]") -> None:
        """A name without a suffix becomes a CSV file."""
        if (self.folder / "run.json").exists():  # it marks a finished run, and would describe the old tables
            (self.folder / "run.json").replace(self.folder / folder.UNFINISHED)
        for name, table in tables.items():
            parquet = name.endswith(".parquet")
            with atomic(self.folder / (name if parquet else f"{name}.csv")) as draft:
                if parquet:
                    table.to_parquet(draft, index=False)
                else:
                    text_safe(table).to_csv(draft, index=False)

    def finish(self, facts: dict[str, Any], *, report: bool = True) -> Path:
        """Write run.json, draw the report from the folder, and unlock it. Returns the report's path."""
        from mse.report import write_report

        run = {
            "format_version": FORMAT_VERSION,
            "version": version("fishmse"),
            "task": self.config.choices["task"],
            "config": self.settings,
            "overrides": self.config.given,
            **plain(facts),
            "inputs": self.inputs,
            "code": code_version(),
            "timings": self.timings | {"total": round(time.perf_counter() - self.began, 3)},
        }
        with atomic(self.folder / "run.json") as draft:
            draft.write_text(json.dumps(run, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        for stale in (folder.UNFINISHED, "report.html"):
            (self.folder / stale).unlink(missing_ok=True)
        try:
            return write_report(self.folder) if report else self.folder / "report.html"
        finally:
            folder.release(self.folder)
