"""A run's folder: its tables, run.json and report."""

import contextlib
import hashlib
import inspect
import json
import math
import time
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.command.account import account
from mse.command.config import Config
from mse.command.rule_keys import plan_files
from mse.execution.atomic import atomic
from mse.execution.fingerprint import PACKAGES, code_version, digest
from mse.execution.stores import Checkpoint
from mse.report.stored import FORMAT_VERSION, UNFINISHED, sealed
from mse.studies import folder
from operating_models.data import Stock
from operating_models.data.sheets import text_safe
from operating_models.data.writing import naming
from operating_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_LONG_RUNS = {
    "simulate": ["trajectories.parquet", "history.parquet", "performance.csv"],
    "tune": ["performance.csv"],
    "sweep of simulate": ["performance.csv", "differences.csv"],
}
"""Files whose places are checked before the work, as well as when they are written."""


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
        self,
        config: Config,
        inputs: Iterable[Path],
        stock: Stock | None = None,
        *,
        settings: dict[str, Any] | None = None,
        name: Any = None,
        suits: Callable[[Path], bool] = lambda _: True,
    ) -> None:
        """A sweep gives its own `settings`, and in `name` what else its default folder is named after.

        `suits` tells whether the default folder of another version, with these settings, is this sweep's.
        """
        self.began, self.timings = time.perf_counter(), dict[str, float]()
        self.config, self.settings = config, plain(config.resolved() if settings is None else settings)
        self.inputs = hashes([*inputs, *user_code(config)])
        self._identity = digest([folder.decisive(self.settings), folder.named(self.inputs)])
        self._written, self._rechecked = dict[str, dict[str, Any]](), set[Path]()
        task, is_sweep = config.choices["task"], "sweep" in self.settings
        stem = f"{'sweep' if is_sweep else task}-{config.choices['stock']}"
        self.folder = config.run.out.expanduser() if config.run.out else self._default(stem, name, suits)
        files = _LONG_RUNS.get(f"sweep of {task}" if is_sweep else task, [])
        folder.claim(self.folder, self.settings, self.inputs, config.given, files)
        self._account = [] if is_sweep else account(config, stock, map(Path, self.inputs), self.settings)

    def _default(self, stem: str, name: Any, suits: Callable[[Path], bool]) -> Path:
        """Named after the settings and inputs. Another version, with other keys, named the same run otherwise."""
        default = Path("results", f"{stem}-{digest([self._identity, name])[:8]}")
        for other in [] if default.exists() else sorted(default.parent.glob(f"{stem}-{'[0-9a-f]' * 8}")):
            with contextlib.suppress(InputError):
                earlier = folder.has_results(other) and suits(other)
                if earlier and not folder.differences(other, self.settings, self.inputs, self.config.given):
                    return other
        return default

    def checkpoint(self, *which: Any) -> Checkpoint:
        """The finished chunks of these settings, inputs and code. `which` tells apart the simulations of one run."""
        return Checkpoint(
            self.folder / folder.CHECKPOINTS,
            digest(plain(which)),
            digest([self._identity, code_version()]),
            own_code=bool(user_code(self.config)),
            checked=self._rechecked,
        )

    def lap(self, name: str) -> None:
        """Book the time since the last lap."""
        self.timings[name] = round(time.perf_counter() - self.began - sum(self.timings.values()), 3)

    @contextlib.contextmanager
    def drafts(self) -> Iterator[Path]:
        """A folder to write files into. When the block ends they go to the run's folder, each whole or not at all."""
        ledger = folder.hold(self.folder)
        with ledger.drafts() as drafts:
            yield drafts
            self._written |= {name: {"sha256": content} for name, content in sorted(ledger.deliver(drafts).items())}

    def write(self, tables: "dict[str, pd.DataFrame]") -> None:
        """A name without a suffix becomes a CSV file."""
        files = {name if name.endswith(".parquet") else f"{name}.csv": table for name, table in tables.items()}
        with self.drafts() as drafts:
            for name, table in files.items():
                with naming(drafts / name) as path:
                    if path.suffix == ".parquet":
                        table.to_parquet(path, index=False)
                    else:
                        text_safe(table).to_csv(path, index=False)
        for name, table in files.items():
            header = table if name.endswith(".parquet") else text_safe(table.head(0))
            self._written[name] |= {"rows": len(table), "columns": list(map(str, header))}

    def finish(self, facts: dict[str, Any], *, report: bool = True) -> Path:
        """Write run.json, draw the report from the folder, and unlock it. Returns the report's path."""
        from mse.report import write_report

        run = {
            "format_version": FORMAT_VERSION,
            "version": version("fishmse"),
            "task": self.config.choices["task"],
            "config": self.settings,
            "overrides": self.config.given,
            "account": self._account,
            **plain(facts),
            "inputs": self.inputs,
            "written": self._written,
            "code": code_version(),
            "timings": self.timings | {"total": round(time.perf_counter() - self.began, 3)},
        }
        folder.hold(self.folder).refuse_foreign([])
        with atomic(self.folder / "run.json") as draft:
            draft.write_text(json.dumps(sealed(run), indent=2, allow_nan=False) + "\n", encoding="utf-8")
        for stale in (UNFINISHED, "report.html"):
            (self.folder / stale).unlink(missing_ok=True)
        try:
            return write_report(self.folder) if report else self.folder / "report.html"
        finally:
            folder.release(self.folder)
