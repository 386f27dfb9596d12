"""Read a stored run. Nothing in it is ever executed."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from operating_models.errors import InputError, require

FORMAT_VERSION = 1


class Stored:
    """The folder of a finished run."""

    def __init__(self, folder: Path) -> None:
        self.folder, path = folder, folder / "run.json"
        require(path.is_file(), f"{path} does not exist. Name the folder of a finished run.")
        try:
            self.run: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
            newer = self.run["format_version"] > FORMAT_VERSION and self.run["task"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged, or not from fishmse. Run the command again.") from None
        require(not newer, f"{path} has format {self.run['format_version']}, from a later fishmse. Upgrade to open it.")

    def has(self, name: str) -> bool:
        return self._path(name).is_file()

    def table(self, name: str, text: Sequence[str] = ()) -> pd.DataFrame:
        """A name without a suffix is a CSV file. The columns in `text` hold names, whatever they look like."""
        path = self._path(name)
        try:
            return (
                pd.read_parquet(path)
                if path.suffix == ".parquet"
                else pd.read_csv(path, converters=dict.fromkeys(text, str))
            )
        except (OSError, ValueError):
            raise InputError(f"{path} is missing or damaged. Restore it, or run the command again.") from None

    def _path(self, name: str) -> Path:
        return self.folder / (name if name.endswith(".parquet") else f"{name}.csv")
