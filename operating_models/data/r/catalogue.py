"""Find the objects that a stock can be read from, by their class, and choose among them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from operating_models.data.limits import MAX_FILES
from operating_models.data.r.objects import RObject
from operating_models.data.r.serialised import is_r_file, read_objects
from operating_models.errors import InputError, require

Role = Literal["sam fit", "SAM data list", "FLStock", "FLIndices", "SAM configuration", "FLSAM fit"]
_DEEPEST = 3  # of lists inside lists
_MOST_LISTED = 30
_MOST_SEARCHED = 100_000


@dataclass(frozen=True, eq=False)
class Candidate:
    role: Role
    path: Path
    route: tuple[str, ...]  # the object's name, and then those of the list elements that lead to it
    content: RObject

    def goes_by(self, name: str) -> bool:
        """Its name, which may follow that of its list and of its file, as in runs.RData/fits/base."""
        return _typable(f"/{self.path.name}/{'/'.join(self.route)}").endswith(_typable(f"/{name}"))


class Catalogue:
    """The candidates in some files. `key` is the setting that chooses among them, by the names in `chosen`."""

    def __init__(self, sources: Sequence[Path], chosen: Sequence[str], key: str) -> None:
        self.source, self._key, self._others = " and ".join(map(str, sources)), key, list[str]()
        paths = [path for source in sources for path in (r_files(source) if source.is_dir() else [source])]
        self._searched = 0
        self.candidates = [
            found
            for path in {path.resolve(): path for path in paths}.values()
            for name, content in read_objects(path).items()
            for found in self._search(path, (name,), content)
        ]
        self.named = [self._find(name) for name in chosen]

    def _search(self, path: Path, route: tuple[str, ...], content: RObject) -> Iterator[Candidate]:
        self._searched += 1
        require(self._searched <= _MOST_SEARCHED, f"{path} holds too many objects. Save those that you need apart.")
        if role := _role(content):
            yield Candidate(role, path, route, content)
            return
        if len(route) == 1:
            self._others.append(f"{route[0]} ({(content.classes or [content.kind])[0]})")
        for number, (name, each) in enumerate(content.items() if len(route) < _DEEPEST else (), 1):
            if each.kind in ("list", "S4"):
                yield from self._search(path, (*route, name or str(number)), each)

    def _find(self, name: str) -> Candidate:
        found = _outermost(each for each in self.candidates if each.goes_by(name))
        if len(found) != 1:
            told = "which stands for several objects in" if found else "which is not in"
            raise InputError(
                f"{self._key} names '{name}', {told} {self.source}. "
                + (f"Choose from: {self.listing(found or self.candidates)}." if self.candidates else self.contents())
            )
        return found[0]

    def every(self, role: Role, within: Path | None = None) -> list[Candidate]:
        """Those that are named. Otherwise the outermost, so that a fit comes before a list of its retrospectives."""
        found = [each for each in self.candidates if each.role == role and (not within or each.path.samefile(within))]
        return [each for each in self.named if each in found] or _outermost(found)

    def one(self, *roles: Role) -> Candidate | None:
        """A named one in any of the roles, or else the only one in the first role that has any."""
        found = [each for each in self.named if each.role in roles]
        require(len(found) < 2, f"{self._key} names {self.listing(found)}, but only one can be used. Keep one.")
        found = found or next(filter(None, map(self.every, roles)), [])
        self.require_one(found)
        return found[0] if found else None

    def require_one(self, found: Sequence[Candidate]) -> None:
        if len(found) > 1:
            names = ",".join(map(self.name_of, [*self.named, found[0]]))
            choice = f"[{names}]" if self._key.endswith("s") else names
            raise InputError(
                f"{self.source} holds several candidates: {self.listing(found)}. "
                f"Choose one, as in {self._key}={choice}."
            )

    def name_of(self, candidate: Candidate) -> str:
        """The shortest name that chooses it."""
        name = "/".join(candidate.route)
        rivals = _outermost(each for each in self.candidates if each.goes_by(name))
        return _typable(name if rivals == [candidate] else f"{candidate.path.name}/{name}")

    def listing(self, candidates: Sequence[Candidate], most: int = _MOST_LISTED) -> str:
        names = [f"{self.name_of(each)} ({each.role})" for each in candidates[:most]]
        return ", ".join(names) + f" and {len(candidates) - len(names)} more" * (len(candidates) > len(names))

    def contents(self) -> str:
        """A sentence on what there is."""
        known = [self.listing(self.candidates)] * bool(self.candidates)
        return f"It holds {', '.join([*known, *self._others[:_MOST_LISTED]]) or 'nothing'}."


def _typable(name: str) -> str:
    """Without the signs that a shell or an override would need quoted."""
    return re.sub(r"[^A-Za-z0-9./+-]", "_", name)


def r_files(folder: Path) -> list[Path]:
    """Without the hidden .RData in which R leaves a session."""
    paths = sorted(path for path in folder.glob("[!.]*") if is_r_file(path) and path.is_file())
    require(len(paths) <= MAX_FILES, f"{folder} is over the limit of {MAX_FILES} files. Name the one to read.")
    return paths


def _outermost(candidates: Iterable[Candidate]) -> list[Candidate]:
    found = list(candidates)
    least = min((len(each.route) for each in found), default=0)
    return [each for each in found if len(each.route) == least]


def is_index(content: RObject) -> bool:
    """An FLIndex, an FLIndexBiomass, or a class built on them."""
    return content.kind == "S4" and {"index", "range", "index.var"} <= set(content.attributes)


def _role(content: RObject) -> Role | None:
    names = set(content.names if content.kind == "list" else ())
    if "sam" in content.classes:
        return "sam fit"
    if {"logobs", "aux", "fleetTypes"} <= names:
        return "SAM data list"
    if "FLSAM.control" in content.classes or names & {"keyLogFsta", "keyLogFpar", "keyVarObs", "fbarRange"}:
        return "SAM configuration"
    if "FLSAM" in content.classes:
        return "FLSAM fit"
    if content.kind == "S4" and {"catch.n", "stock.wt", "harvest"} <= set(content.attributes):
        return "FLStock"
    if is_index(content) or (content.kind == "list" and len(content) and all(map(is_index, content.value))):
        return "FLIndices"
    return None
