"""Where the files of options are looked for: in our conf/, and in the user's folders. Nothing slow is imported here."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hcr.errors import InputError, require, suggest

_PACKAGE = Path(__file__).resolve().parent.parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("task", "stock", "om", "estimator", "hcr", "backend", "experiment")
SUFFIXES = (".yaml", ".yml")
FOLDER_KEYS = ("--config-path", "--config-dir", "--config-name", "hydra.searchpath")
"""The overrides that say where the user's files are."""


@dataclass(frozen=True)
class Folders:
    """The search path. Of two files for one option, the first is used."""

    paths: tuple[Path, ...] = (CONF,)

    @classmethod
    def of(cls, given: Mapping[str, str]) -> "Folders":
        """In Hydra's order: --config-path, ours, --config-dir and hydra.searchpath. Then comes ./conf."""
        first, second = (
            [_folder(flag, given[flag])] if flag in given else [] for flag in ("--config-path", "--config-dir")
        )
        listed = given.get("hydra.searchpath", "").strip("[]").split(",")
        return cls((*first, CONF, *second, *searchpath(listed), Path("conf")))

    def beside(self, file: Path, group: str) -> "Folders":
        """With the folder that holds a file's group, as myconf does for myconf/experiment/mine.yaml, before ./conf."""
        home = file.parent.parent if file.parent.name == group else file.parent
        return self.extended([home])

    def extended(self, more: list[Path]) -> "Folders":
        """With further folders, before ./conf."""
        return Folders((*self.paths[:-1], *(path for path in more if path not in self.paths), self.paths[-1]))

    def options(self, group: str) -> list[str]:
        """The names of a group's options."""
        files = [file for path in self.paths for suffix in SUFFIXES for file in (path / group).glob(f"*{suffix}")]
        return sorted({file.stem for file in files if file.is_file() and not file.name.startswith(".")})

    def files(self, group: str, option: str) -> list[Path]:
        """All that the option may mean, the strongest first. A mere copy of one of ours counts as ours."""
        names = [option] if option.endswith(SUFFIXES) else [option + suffix for suffix in SUFFIXES]
        found = [file for path in self.paths for name in names if _is_file(file := path / group / name)]
        ours = CONF / group / names[0]
        copies = [file for file in found if ours in found and (file == ours or _lines(file) == _lines(ours))]
        return list({file.resolve(): file for file in (ours if each in copies else each for each in found)}.values())

    def find(self, group: str, option: str) -> Path:
        """The file of an option, which is a name or the path of a YAML file."""
        if option.endswith(SUFFIXES) and _is_file(path := Path(option).expanduser()):
            return path
        if found := self.files(group, option):
            return found[0]
        if "," in option:
            hint = "For a sweep, add -m."
        elif option.endswith(SUFFIXES) or "/" in option:
            hint = "The path of your own file starts at the working folder, and ends in .yaml."
        else:
            hint = f"{suggest(option, self.options(group), f'{group}=')} Your own is conf/{group}/{option}.yaml."
        raise InputError(f"{group}={option} does not exist. {hint}")


def is_ours(file: Path) -> bool:
    """Whether the file comes with fishmse."""
    return CONF in file.parents


def searchpath(entries: list[str]) -> list[Path]:
    """The folders of Hydra's search path, each written as file://DIR or DIR."""
    names = [name for entry in entries if (name := entry.strip().strip("'\"").removeprefix("file://"))]
    for name in names:
        require(not re.match(r"\w+://", name), f"hydra.searchpath takes folders, not {name}. Write file://DIR.")
    return [_folder("hydra.searchpath", name) for name in names]


def _folder(key: str, name: str) -> Path:
    name = name.replace("${hydra:runtime.cwd}", ".")
    name = re.sub(r"\$\{oc\.env:(\w+)\}", lambda found: os.environ.get(found[1], found[0]), name)
    path = Path(name).expanduser()
    require(name and path.is_dir(), f"{key}: there is no folder {name}. Name the one that holds stock/, om/ and so on.")
    return path


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, or a folder that may not be read
        return False


def _lines(file: Path) -> list[bytes]:
    return file.read_bytes().splitlines()
