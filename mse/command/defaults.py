"""Which files a run's settings come from, and in what order: Hydra's defaults list."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra._internal.config_repository import ConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from mse.command import option_file
from mse.command.option_file import OptionFile
from mse.command.sources import CONF, SUFFIXES, Folders, is_ours
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)


def root() -> OptionFile:
    """conf/config.yaml, on which every run rests."""
    return option_file.read(CONF / "config.yaml", "")


def files_in_order(
    folders: Folders, choices: Mapping[str, str], primary: OptionFile | None = None
) -> tuple[list[OptionFile], dict[str, OptionFile]]:
    """The files, the weakest first, and that of each group's option. `choices` override those in any file."""
    repository = _Repository(folders)
    chosen = {group: repository.option(group, option) for group, option in choices.items()}
    last: list[Any] = [repository.add(primary)] if primary else []
    if "experiment" in chosen:
        last.append({"experiment": chosen.pop("experiment")})
    elif primary and "experiment" in primary.choices:
        name = repository.option("experiment", primary.choices["experiment"], primary)
        last[:0] = [{"experiment": name}] if name else []
    repository.top = [
        *({group: chosen.get(group) or repository.option(group, usual)} for group, usual in root().choices.items()),
        *last,
        "_self_",
        *({f"override {group}": name} for group, name in chosen.items()),
    ]
    try:
        found = create_defaults_list(repository, "top", [], prepend_hydra=False, skip_missing=False)
    except HydraException:
        raise InputError(
            f"The defaults of {', '.join(str(each.path) for each in repository.own())} do not fit together. Extend an "
            "option once, and choose the options of other groups in a stock or an experiment."
        ) from None
    files = [repository.files[each.config_path] for each in found.defaults if each.config_path in repository.files]
    if primary and primary.yields:
        files.sort(key=lambda file: file is not primary)
    names = found.overrides.known_choices
    return [root(), *files], {group: repository.files[f"{group}/{name}"] for group, name in names.items() if name}


class _Repository(ConfigRepository):
    """Shows Hydra each file's defaults under a plain name, wherever the file lies and whatever its package is.

    Hydra's own way in, `initialize`, would take the place of a host program's Hydra.
    """

    def __init__(self, folders: Folders) -> None:
        self.folders, self.top = folders, list[Any]()
        self.files, self._defaults = dict[str, OptionFile](), dict[str, list[Any]]()

    def own(self) -> list[OptionFile]:
        return [file for file in self.files.values() if not is_ours(file.path)]

    def option(self, group: str, option: str, asker: OptionFile | None = None, *within: OptionFile) -> str | None:
        """Hydra's name for the option that a file, or the command line, asks for."""
        path = self._path(group, option, asker)
        if path is None or path == root().path:
            return None
        require(
            not any(path.resolve() == each.path.resolve() for each in within),
            f"{path} comes back to itself through defaults. Remove one entry.",
        )
        return self.add(option_file.read(path, group), *within)

    def add(self, file: OptionFile, *within: OptionFile) -> str:
        name, defaults = f"file{len(self.files)}", list[Any]()
        place = f"{file.group}/{name}".lstrip("/")
        self.files[place], self._defaults[place] = file, defaults
        for option in file.extends:
            defaults.append(option if option == "_self_" else self.option(file.group, option, file, file, *within))
        for group, option in file.choices.items():
            if (group != "experiment" or file.group) and (chosen := self.option(group, option, file, file, *within)):
                defaults.append({f"override /{group}": chosen})
        return name

    def _path(self, group: str, option: str, asker: OptionFile | None) -> Path | None:
        folders, near = self.folders, list[Path]()
        if asker and not is_ours(asker.path):
            folders = folders.beside(asker.path, asker.group)
            if group == asker.group or option.endswith(SUFFIXES):
                near = Folders((asker.path.parent,)).files("", option)
        elif option.endswith(SUFFIXES):
            return folders.find(group, option)
        usual = folders.files(group, option)
        ours_hold = group and any(map(is_ours, usual))
        found = [*usual, *near] if ours_hold else [*near, *usual]
        found = [path for path in found if not asker or path.resolve() != asker.path.resolve()]
        if not found and asker and option in asker.optional:
            return None
        try:
            path = found[0] if found else folders.find(group, option)
        except InputError as error:
            raise InputError(f"{asker.path}, in defaults: {error}" if asker else str(error)) from None
        for other in usual[1:] if path in usual[:1] and group else []:
            if not is_ours(other) and other in found:
                log.warning(
                    "%s is not read, since %s=%s is %s. Rename it, or choose it by its path: %s=%s.",
                    other, group, option, "one of fishmse's own" if is_ours(path) else path, group, other,
                )  # fmt: skip
        return path

    def load_config(self, config_path: str) -> ConfigResult:
        entries = [each for each in (self.top if config_path == "top" else self._defaults[config_path]) if each]
        defaults = self._create_defaults_list(config_path, OmegaConf.create(entries))
        return ConfigResult("fishmse", config_path, OmegaConf.create(), {"package": "_global_"}, defaults)

    def config_exists(self, config_path: str) -> bool:
        return config_path == "top" or config_path in self.files

    def group_exists(self, config_path: str) -> bool:
        return True
