"""Read a stored run. Nothing in it is ever executed, or trusted to be as it was written."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from mse.execution.fingerprint import digest, file_hash
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
FORMAT_VERSION = 1
UNFINISHED = ".run.json.old"  # run.json, while its tables are being replaced
_CURE = "Restore it, or delete it and run the command again."
_SIGNATURES = {"run.json": b'"format_version"', "report.html": b'<link rel="icon" href="data:,">\n<title>'}
"""What these files have near their start, if any version of fishmse wrote them."""
_opened: ContextVar[list["Stored"] | None] = ContextVar("opened", default=None)  # a sweep's page opens its jobs too


def sealed(run: dict[str, Any]) -> dict[str, Any]:
    """The content of run.json, with a checksum that shows an edit."""
    content = json.loads(json.dumps({key: value for key, value in run.items() if key != "checksum"}))
    return run | {"checksum": digest(content)}


def refuse_link(path: Path) -> None:
    require(
        not os.path.islink(path),  # noqa: PTH114, which never raises
        f"{path} is a link, and fishmse writes through none. Remove it, or name another folder in out=.",
    )


def refuse_unless_signed(path: Path) -> None:
    """Refuse to replace a run.json or a report.html that is someone else's."""
    refuse_link(path)
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(1000).replace(b"\r\n", b"\n")
    require(
        _SIGNATURES.get(path.name, _SIGNATURES["report.html"]) in start
        or not path.exists()
        or (path.is_file() and not start),
        f"{path} was not written by fishmse, and this run would replace it. "
        "Move or delete it, or name another folder in out=.",
    )


class Result(Protocol):
    """What the tables and verdicts of a run are drawn from: its folder, or the same in memory."""

    @property
    def run(self) -> dict[str, Any]: ...

    def table(self, name: str, text: Sequence[str] = ()) -> pd.DataFrame: ...


class Stored:
    """The folder of a finished run."""

    def __init__(self, folder: Path) -> None:
        self.folder, path = folder, folder / "run.json"
        require(path.is_file(), f"{path} does not exist. Name the folder of a finished run.")
        try:
            self.run: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
            newer = self.run["format_version"] > FORMAT_VERSION
            if not isinstance(self.run["task"], str):
                raise TypeError
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path} is damaged, or not from fishmse. {_CURE}") from None
        require(not newer, f"{path} has format {self.run['format_version']}, from a later fishmse. Upgrade to open it.")
        self._edited = [path] if "checksum" in self.run and sealed(self.run) != self.run else []
        self._unproven = [] if "checksum" in self.run else [path]  # the first release wrote no checksums
        if (opened := _opened.get()) is not None:
            opened.append(self)

    def names(self) -> list[str]:
        """Those of its tables."""
        files = self.run["written"] if "written" in self.run else sorted(each.name for each in self.folder.iterdir())
        return [name.removesuffix(".csv") for name in files if name.endswith((".csv", ".parquet")) and "/" not in name]

    def has(self, name: str) -> bool:
        """Whether the run wrote this table. An earlier run may have left one of the same name."""
        return self._path(name).name in self.run["written"] if "written" in self.run else self._path(name).is_file()

    def table(self, name: str, text: Sequence[str] = ()) -> pd.DataFrame:
        """A name without a suffix is a CSV file. The columns in `text` hold names, whatever they look like."""
        path = self._path(name)
        try:
            table = (
                pd.read_parquet(path)
                if path.suffix == ".parquet"
                else pd.read_csv(path, converters=dict.fromkeys(text, str))
            )
        except (OSError, ValueError):
            raise InputError(f"{path} is missing or damaged. {_CURE}") from None
        written = self.run.get("written", {}).get(path.name, {})
        if file_hash(path) != written.get("sha256"):
            harm = _harm(path, table, written or self._expected(path))
            require(not harm, f"{path} is damaged: {harm}. {_CURE}")
            (self._edited if written else self._unproven).append(path)
        return table

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """An error in the block is put down to the files that were edited, or may have been. An edit is named."""
        opened = [self]
        token = _opened.set(opened)
        try:
            yield
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:
            edited = [path for each in opened for path in each._edited]
            suspects = list(dict.fromkeys(edited or [path for each in opened for path in each._unproven]))
            if not suspects or os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            finding = f"{error} is missing" if type(error) is KeyError else "something is missing or out of place"
            raise InputError(f"{' or '.join(map(str, reversed(suspects)))} is damaged: {finding}. {_CURE}") from None
        finally:
            _opened.reset(token)
        for path in dict.fromkeys(path for each in opened for path in each._edited):
            log.warning("%s was edited after the run, and is used as it is now.", path)

    def _expected(self, path: Path) -> dict[str, Any]:
        """What the settings tell of a table of the first release."""
        config = self.run.get("config", {})
        sized = path.name == "trajectories.parquet" and self.run["task"] == "simulate"
        return {"rows": config["iterations"] * config["years"]} if sized else {}

    def _path(self, name: str) -> Path:
        return self.folder / (name if name.endswith(".parquet") else f"{name}.csv")


def _harm(path: Path, table: pd.DataFrame, written: dict[str, Any]) -> str | None:
    """What is plainly wrong with a table, beside what run.json says was `written`."""
    if path.suffix == ".csv":
        if table.shape[1] == 1 and set(table.columns[0]) & set(";\t"):
            return "its columns are not separated by commas"
        if not path.read_bytes().endswith(b"\n"):
            return "its last line is cut short"
        if not isinstance(table.index, pd.RangeIndex):
            return "its rows have more values than its header has names"
    if lacking := [name for name in written.get("columns", ()) if name not in table]:
        return f"it lacks the column {lacking[0]}"
    if len(table) != written.get("rows", len(table)):
        return f"it has {len(table):,} rows, and the run wrote {written['rows']:,}"
    return None
