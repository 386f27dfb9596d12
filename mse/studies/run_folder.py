"""A run's folder: its checkpoints, tables, run.json and report."""

import contextlib
import json
import time
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mse.execution.atomic import atomic
from mse.execution.fingerprint import code_version, digest
from mse.execution.stores import Checkpoint
from mse.report.stored import FORMAT_VERSION, UNFINISHED, sealed
from mse.studies import folder, reuse
from mse.studies.description import plain
from operating_models.data.sheets import text_safe
from operating_models.data.writing import naming

_LONG_RUNS = {
    "simulate": ["trajectories.parquet", "history.parquet", "performance.csv", "probabilities.csv"],
    "tune": ["performance.csv", "probabilities.csv"],
    "sweep of simulate": ["performance.csv", "differences.csv", "probabilities.csv"],
}
"""Files whose places are checked before the work, as well as when they are written."""


def identity(settings: Mapping[str, Any], inputs: Mapping[str, str]) -> str:
    """A short name for all that decides a result, but for the code and the number of replicates."""
    return digest([folder.decisive(settings), folder.named(inputs)])


class RunFolder:
    """Made before the work starts, so that a folder that cannot be used is refused at once. It locks the folder."""

    def __init__(
        self,
        path: Path,
        task: str,
        settings: dict[str, Any],
        inputs: dict[str, str],
        typed: Mapping[str, str],
        *,
        own_code: bool = False,
    ) -> None:
        """`inputs` are the hashes of the files that are read, and `typed` the overrides of a command."""
        self.began, self.timings = time.perf_counter(), dict[str, float]()
        self.folder, self.task, self.settings, self.inputs, self.typed = path, task, plain(settings), inputs, typed
        self.own_code, self.account = own_code, list[str]()
        self.saved_fits = list[dict[str, str]]()  # whether we reproduce each fit that the data were saved with
        self.donors: list[Path] = []  # the folders of other runs, whose checkpoints it takes over where they fit
        self._identity = reuse.replicates_key(self.settings, inputs)
        self._written, self._rechecked = dict[str, dict[str, Any]](), set[Path]()
        files = _LONG_RUNS.get(f"sweep of {task}" if "sweep" in settings else task, [])
        folder.claim(path, self.settings, inputs, typed, files)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        folder.release(self.folder)

    def keep(self, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Any], *, report: bool = True) -> Path:
        """Write a whole result, and unlock the folder. Returns the report's path."""
        self.write(tables)
        return self.finish(dict(facts), report=report)

    def checkpoint(self, *which: Any, key: str | None = None) -> Checkpoint:
        """The finished chunks of these settings, inputs and code. `which` tells apart the simulations of one run.

        A `key` stands for the settings and inputs of one scenario, in the place of those of the whole run.
        """
        found = Checkpoint(
            self.folder / folder.CHECKPOINTS,
            digest(plain(which if key is None else (*which, key))),
            digest([key or self._identity, code_version()]),
            own_code=self.own_code,
            checked=self._rechecked,
        )
        reuse.borrow(found.folder, self.donors)
        return found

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

    def write(self, tables: Mapping[str, pd.DataFrame]) -> None:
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
            "task": self.task,
            "config": self.settings,
            "overrides": self.typed,
            "account": self.account,
            **({"saved_fits": self.saved_fits} if self.saved_fits else {}),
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
