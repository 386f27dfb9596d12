"""The syntax of model.cfg: keys opened by `$name`, and the values under them."""

import difflib
import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.findings import Findings
from operating_models.data.r.configuration import read_configuration
from operating_models.data.r.serialised import is_r_file
from operating_models.data.saved import SavedConfiguration
from operating_models.data.spelling import to_number
from operating_models.data.text import TextLine, read_lines
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)


class CfgFile:
    """Every complaint names the file, the key and its line."""

    def __init__(self, source: Path | SavedConfiguration) -> None:
        self._places: dict[str, str] = {}
        self._rows: dict[str, list[list[str]]] = {}
        self._fitted = False
        if isinstance(source, Path):
            self.path = str(source)
            self._read(source)
        else:
            self.path, self._rows, self._fitted = source.source, source.keys, source.fitted
            self._places = dict.fromkeys(source.keys, source.source)

    @classmethod
    def of(cls, path: Path, stock: Stock, name: str | None = None) -> "CfgFile":
        """A model.cfg, or the configuration in a file of R's. `name` chooses; None is the stock's own."""
        if not is_r_file(path):
            require(not name, f"estimator.config_object is set, but {path} is no file of R's. Leave it out.")
            return cls(path)
        if (own := stock.saved_config) and path.resolve() == own.path.resolve() and not name:
            return cls(own)
        return cls(read_configuration(path, name).for_fleets(stock.series_names()))

    def _read(self, path: Path) -> None:
        rows, heads = None, dict[str, TextLine]()
        for line in read_lines(path):
            text = line.text.partition("|")[0] if line.text.lstrip().startswith("$") else line.text  # a remark follows
            words = [word.strip("\"'") for word in replace(line, text=text).words]
            if words and words[0].startswith("$"):
                key, words = words[0][1:80], words[1:]
                if key in heads:
                    raise line.error(f"${key} was already given on line {heads[key].number}. Remove one of them.")
                heads[key], self._places[key], rows = line, str(line), self._rows.setdefault(key, [])
            if words:
                if rows is None:
                    raise line.error(
                        "values come before the first key. Open a key with $name, or comment with #. A file of the "
                        "older SAM, without keys, cannot be read: estimator.config=defaults does without it."
                    )
                rows.append(words)
        if not self._places:
            log.warning("%s has no keys, so SAM's defaults hold.", path)

    def lines(self) -> list[str]:
        """The same keys as a model.cfg."""
        return [line for key, rows in self._rows.items() for line in (f"${key}", *map(" ".join, rows), "")]

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def require(self, key: str, condition: object, message: str) -> None:
        if condition:
            return
        if key in self:
            raise InputError(f"{self._places[key]}: ${key} {message}")
        raise InputError(f"{self.path}: ${key} is absent, and its default {message}")

    def warn(self, key: str, message: str) -> None:
        log.warning("%s: $%s %s", self._places[key], key, message)

    def words(self, key: str) -> list[str]:
        return [word for row in self.rows(key) for word in row]

    def reals(self, key: str) -> Floats:
        values = []
        for word in self.words(key):
            try:
                values.append(to_number(word, ".?"))
            except ValueError as error:
                self.require(key, False, f"cannot be read: {error}")
        return np.nan_to_num(values, nan=-1.0)

    def rows(self, key: str) -> list[list[str]]:
        return self._rows.get(key, [])

    def vector(self, key: str, length: int | None = None, or_one: bool = False, *, spare: bool = False) -> Ints:
        """With `spare`, values beyond `length` are left out with a warning."""
        values = self.reals(key)
        whole = (np.abs(values) < 10_000) & (values == np.round(values))
        self.require(key, whole.all(), "takes whole numbers under 10000. Correct its values.")
        if spare and length:
            values = values[: self._needed(key, len(values), length, "values")]
        fits = length in (None, len(values)) or (or_one and len(values) == 1)
        self.require(key, fits, f"has {len(values)} values, but the data call for {length}. Give it {length}.")
        return np.maximum(values, -1).astype(np.int64)

    def shares(self, key: str, length: int) -> Floats:
        """Numbers from 0 to 1. One stands for all."""
        values = self.reals(key)
        values = values[: self._needed(key, len(values), length, "values")]
        fits = len(values) in (1, length) and ((values >= 0.0) & (values <= 1.0)).all()
        self.require(
            key, fits, f"needs {'one share' if length == 1 else f'{length} shares, or one for all,'} from 0 to 1."
        )
        return np.resize(values, length)

    def _needed(self, key: str, count: int, length: int, what: str) -> int:
        """R reads as many as the data call for, and files in use have more."""
        if count > length:
            self.warn(key, f"has {count} {what}, but the data call for {length}. As in R, the rest are not used.")
        return length

    def number(self, key: str) -> int:
        return int(self.vector(key, 1)[0])

    def choices(self, key: str, length: int, allowed: tuple[str, ...]) -> tuple[str, ...]:
        words = [allowed[0] if word == "NA" else word for word in self.words(key)]
        words = words[: self._needed(key, len(words), length, "values")]
        fits = len(words) == length and set(words) <= set(allowed)
        self.require(key, fits, f"needs one of {', '.join(allowed)} for each of the {length} fleets.")
        return tuple(words)

    def matrix(self, key: str, rows: int | None, columns: int, row_meaning: str) -> Ints:
        """Spare columns on the right are left out, with a warning if they hold a key."""
        values, lengths = self.vector(key), [len(row) for row in self.rows(key)]
        rows = len(lengths) if rows is None else rows
        width = max(lengths, default=columns)
        fits = len(lengths) == rows and set(lengths) <= {width} and width >= columns
        self.require(
            key,
            fits,
            f"has {len(lengths)} rows of up to {width} values, but the data call for {rows} rows of {columns}. "
            f"Give one row per {row_meaning}.",
        )
        values = values.reshape(rows, width)
        if (values[:, columns:] >= 0).any():
            self._needed(key, width, columns, "columns")
        return values[:, :columns]

    def refuse_unknown(self, known: Collection[str], findings: Findings) -> None:
        faults = []
        for key in [key for key in self._places if key not in known]:
            close = difflib.get_close_matches(key, [each for each in known if each not in self], 1, cutoff=0.8)
            hint = f"Did you mean ${close[0]}?" if close else "Remove it if the model does not need it."
            faults.append(f"{self._places[key]}: ${key} is not a supported key. {hint}")
        if self._fitted and faults:
            others = ", ".join(f"${key}" for key in self._places if key not in known)
            findings.add("warning", f"{self.path}: the keys {others} are not known, and are passed over.")
        else:
            findings.add_errors(self.path, faults)
