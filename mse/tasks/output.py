"""A run's folder: its tables, run.json and report."""

import hashlib
import json
import math
import time
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.report.stored import FORMAT_VERSION
from mse.tasks.config import Config
from operating_models.data import Stock
from operating_models.errors import InputError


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


class Output:
    """Made before the work starts, so that a folder that cannot be written is refused at once."""

    def __init__(self, config: Config, inputs: Iterable[Path]) -> None:
        self.began, self.timings = time.perf_counter(), dict[str, float]()
        self.config, self.settings = config, plain(config.resolved())
        self.inputs = {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in inputs if path.is_file()}
        self.folder = (config.run.out or self._default_folder()).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"out={self.folder} cannot be made ({error.strerror}). Name another folder.") from None

    def lap(self, name: str) -> None:
        """Book the time since the last lap."""
        self.timings[name] = round(time.perf_counter() - self.began - sum(self.timings.values()), 3)

    def write(self, tables: dict[str, pd.DataFrame]) -> None:
        """A name without a suffix becomes a CSV file."""
        for name, table in tables.items():
            if name.endswith(".parquet"):
                table.to_parquet(self.folder / name, index=False)
            else:
                table.to_csv(self.folder / f"{name}.csv", index=False)

    def finish(self, facts: dict[str, Any], *, report: bool = True) -> Path:
        """Write run.json, then draw the report from the folder. Returns the report's path."""
        from mse.report import write_report

        run = {
            "format_version": FORMAT_VERSION,
            "version": version("fishmse"),
            "task": self.config.choices["task"],
            **plain(facts),
            "config": self.settings,
            "overrides": self.config.given,
            "inputs": self.inputs,
            "timings": self.timings | {"total": round(time.perf_counter() - self.began, 3)},
        }
        (self.folder / "run.json").write_text(json.dumps(run, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        return write_report(self.folder) if report else self.folder / "report.html"

    def _default_folder(self) -> Path:
        decisive = {key: value for key, value in self.settings.items() if key not in ("iterations", "backend")}
        digest = hashlib.sha256(json.dumps([decisive, sorted(self.inputs.values())], sort_keys=True).encode())
        choices = self.config.choices
        return Path("results", f"{choices['task']}-{choices['stock']}-{digest.hexdigest()[:8]}")
