"""Turn the user's own YAML files into what they would have typed: options of ours, and overrides.

So their keys are checked, named when idle, recorded and sent to Slurm as typed ones are, and the files are read once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from hcr.errors import suggest
from mse.command import defaults, option_file
from mse.command.flags import is_launchers, without_hydras_defaults
from mse.command.help import options
from mse.command.interpolation import SettingsOf, with_hydras_values
from mse.command.option_file import OptionFile
from mse.command.overrides import Overrides, flat, merge, overlap, put, text_of, unquoted, value_of
from mse.command.sources import CONF, FOLDER_KEYS, GROUPS, SUFFIXES, Folders, is_ours, searchpath
from operating_models.errors import InputError, require

_BLANK = {
    "stock": "custom",
    "om": "base",
    "hcr": "custom",
    "backend": "auto",
    "estimator": "custom",
    "task": "simulate",
}
"""What stands for a user's option that extends none of ours."""
_POINTS = {"b_lim": "b_lim", "b_pa": "b_pa", "b_trigger": "b_trigger", "f_lim": "f_lim", "f_pa": "f_pa",
           "f_msy": "f_target"}  # fmt: skip
"""A stock's reference points, and their names in `hcr`."""


@dataclass
class Reading:
    """What the files of one choice of options come to."""

    files: list[OptionFile]  # the weakest first
    names: dict[str, str]  # each group's option, the user's own included
    given: Overrides  # our options, and the keys of the user's files
    sweep: dict[str, Any] = field(default_factory=dict)
    sweep_origins: dict[str, str] = field(default_factory=dict)  # the user's file of each key that a sweep sets
    launcher: dict[str, str] = field(default_factory=dict)


class OwnFiles:
    """The files of one command. `given` says where they are."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.folders, self.now = Folders.of(given), datetime.now()
        self.primary = _primary(self.folders, given)
        if self.primary and not is_ours(self.primary.path):
            listed = self.primary.values.pop("hydra.searchpath", [])
            more = searchpath(list(map(str, listed)) if isinstance(listed, list) else [str(listed)])
            self.folders = self.folders.beside(self.primary.path, "").extended(more)
        self._readings: dict[Any, Reading] = {}

    def read(self, given: Mapping[str, str]) -> Reading:
        """The files of the options that `given` chooses."""
        reset = {group: option for group, option in defaults.root().choices.items() if f"~{group}" in given}
        chosen = {key: value for key, value in given.items() if key in GROUPS} | reset
        own_code = tuple(group for group in ("hcr", "estimator") if f"{group}._target_" in given)
        which = tuple(chosen.items()), own_code, "~experiment" in given
        if which not in self._readings:
            self._readings[which] = self._read(chosen, *which[1:])
        return self._readings[which]

    def expand(self, given: Mapping[str, str], *, is_sweep: bool = False) -> Overrides:
        """The same run without the user's files, and without Hydra's own keys."""
        reading = self.read(given)
        typed = {key: text for key, text in given.items() if key.lstrip("~") not in (*GROUPS, *FOLDER_KEYS)}
        typed = _with_out(without_hydras_defaults(typed), is_sweep)
        own = Overrides(_with_out(reading.given, is_sweep))
        own.origins, own.implied = dict(reading.given.origins), dict(reading.given.implied)
        for key in (key[1:] for key in typed if key[0] == "~"):
            for values in own, own.implied:
                for each in [each for each in values if each not in GROUPS and f"{each}.".startswith(f"{key}.")]:
                    del values[each]
        expanded = own | typed
        for key, text in expanded.items():
            require(
                unquoted(text) != "???" or key not in expanded.origins,
                f"{expanded.origins.get(key)}: {key} is left open with ???. Add {key}=VALUE.",
            )
            if "${" in text:
                expanded[key] = with_hydras_values(text, self.now, reading.names, given)
        return expanded

    def _read(self, chosen: dict[str, str], own_code: tuple[str, ...], no_experiment: bool) -> Reading:
        if no_experiment and self.primary:
            self.primary.choices.pop("experiment", None)
        files, picked = defaults.files_in_order(self.folders, chosen, self.primary)
        for group in ("hcr", "estimator"):
            if group not in chosen and _replaces_the_option(group, files, group in own_code):
                return self._read(chosen | {group: "custom"}, own_code, no_experiment)
        reading = Reading(files, {group: file.path.stem for group, file in picked.items()}, Overrides({}))
        ours = {group: base for group in picked if (base := _base(group, files))}
        _add_options(reading, ours, chosen)
        _add_keys(reading, ours, chosen)
        _add_sweep(reading)
        return reading


def expand(given: Mapping[str, str]) -> Overrides:
    """`OwnFiles.expand`, which reads no file of the user's if `given` has no need of one."""
    if not any(
        text not in options(key)
        if key in GROUPS
        else key.lstrip("~").startswith(("hydra", "--")) or key.lstrip("~") in GROUPS or "${" in text
        for key, text in given.items()
    ):
        return Overrides(given)
    expanded = OwnFiles(given).expand(given)
    if isinstance(given, Overrides):
        expanded.origins |= given.origins
        expanded.implied |= given.implied
    return expanded


def without_implied(given: Overrides, settings: SettingsOf) -> Overrides:
    """Of the values that --cfg job wrote out, keep as overrides those that the run would not have anyway."""
    given, left = Overrides(given), dict(given.implied)
    given.implied = {}
    while left:
        usual = flat(settings(given, {key.split(".")[0] for key in left}))
        changed = [key for key, text in left.items() if key not in usual or text_of(key, usual[key]) != text]
        if not changed:
            break
        given.update({key: left.pop(key) for key in changed})
    return given


def _primary(folders: Folders, given: Mapping[str, str]) -> OptionFile | None:
    """The file that --config-name names, or config.yaml in the folder of --config-path."""
    name = given.get("--config-name")
    if name is None:
        found = Folders((folders.paths[0], CONF)).files("", "config") if "--config-path" in given else []
    else:
        found = Folders((*folders.paths, Path())).files("", str(Path(name).expanduser()))
        known = sorted({*folders.options(""), *Folders((Path(),)).options("")})
        require(
            found, f"--config-name: there is no {name}{'.yaml' * (not name.endswith(SUFFIXES))}. {suggest(name, known)}"
        )
    file = next((option_file.read(path, "") for path in found if not is_ours(path)), None)
    for group, option in defaults.root().choices.items():  # a copy of our list leaves a stock its own plan
        if file and group in file.usual and file.choices[group] == option:
            del file.choices[group]
    return file


def _replaces_the_option(group: str, files: list[OptionFile], typed: bool) -> bool:
    """Whether `_target_` is set over an option that only the stock chose, and whose keys it should not inherit."""
    setters = [file for file in files if file.group != group and f"{group}._target_" in file.values]
    choosers = [file for file in files[1:] if group in file.choices and (file.group != "stock" or file in setters)]
    in_our_experiment = any(file.group == "experiment" and is_ours(file.path) for file in files)
    return bool(typed or setters) and not choosers and not (in_our_experiment and group == "hcr")


def _base(group: str, files: list[OptionFile]) -> str | None:
    """The option of ours that the group's files rest on."""
    members = [file for file in files if file.group == group]
    if ours := [file for file in members if is_ours(file.path)]:
        return ours[-1].path.stem
    if group in ("task", "estimator", "hcr"):
        key = f"{group}._target_"
        targets = [file.values[key] for file in members if key in file.values]
        require(
            targets,
            f"{members[-1].path} does not say what it runs. Add _target_: MODULE.NAME, or extend one of ours with "
            f"defaults: [{defaults.root().choices[group]}].",
        )
        for option in options(group) if group != "hcr" else []:
            if option_file.read(CONF / group / f"{option}.yaml", group).values.get(key) == targets[-1]:
                return option
    return _BLANK.get(group)


def _add_options(reading: Reading, ours: dict[str, str], chosen: Mapping[str, str]) -> None:
    """The options that the user chose, and any others that it takes to come to `ours`."""
    own = [file for file in reading.files if not is_ours(file.path)]
    named = {group: file for file in own for group in file.choices if file.typed is None or group in file.typed}
    reading.given.update({group: ours[group] for group in (*chosen, *named, "experiment") if group in ours})
    reading.given.origins = {group: str(file.path) for group, file in named.items() if group not in chosen}
    while own:
        usual = defaults.files_in_order(Folders(), reading.given)[1]
        others = [group for group in ("stock", *ours) if usual[group].path.stem != ours[group]]
        if not others:
            break
        reading.given[others[0]] = ours[others[0]]


def _add_keys(reading: Reading, ours: Mapping[str, str], chosen: Mapping[str, str]) -> None:
    """The keys whose values come from other files than those of the options in `ours`."""
    tree, setter, given = dict[str, Any](), dict[str, OptionFile](), reading.given
    for file in reading.files:
        for key, value in file.values.items():
            section = key.split(".")[0]
            replaced = section in chosen and file.group != section and file.choices.get(section) != chosen[section]
            is_target = key == f"{section}._target_" and chosen.get(section) != "custom"
            if replaced and (is_target or (file.typed is not None and key not in file.typed)):
                continue  # it belongs to the option that the command line has replaced
            put(tree, key, value)
            setter.pop(key, None)
            setter[key] = file
    values = flat(tree)
    for key, value in values.items():
        file = setter.get(key) or next(setter[each] for each in reversed(setter) if overlap(each, key))
        if is_ours(file.path) and (not file.group or file.path.stem == ours.get(file.group)):
            continue
        name, text = key.removeprefix("stock."), text_of(key, value)
        if key.startswith("hydra"):
            try:
                kept = without_hydras_defaults({key: value if key == "hydra/launcher" else text})
                require(key != "hydra.searchpath", "hydra.searchpath is for the command line, or --config-name's file.")
            except InputError as error:
                raise InputError(f"{file.path}: {error}") from None
            (reading.launcher if is_launchers(key) else given).update(kept)
            continue
        if file.group == "stock" and key != name and name in _POINTS and "stock.refpoints" not in file.values:
            key = f"preset.{key}"  # as in our stocks, it gives way to stock.refpoints and to task=refpoints
            for part in ("hcr", ours["hcr"]):  # but it beats the plan of the stock that it extends
                in_plan = f"preset.{part}.{_POINTS[name]}"
                if in_plan in values and reading.files.index(setter[in_plan]) < reading.files.index(file):
                    given[f"~{in_plan}"] = ""
        is_implied = file.typed is not None and key not in file.typed and "${" not in text and key[:7] != "preset."
        (given.implied if is_implied else given)[key] = text
        given.origins[key] = str(file.path)
    for key in [key for key in given if key.startswith("~preset.")]:
        given.pop(key[1:], None)


def _add_sweep(reading: Reading) -> None:
    for file in reading.files:
        if file.sweep == {} or file.typed is not None:
            reading.sweep, reading.sweep_origins = {}, {}
        for key in (*file.values, *file.choices):  # as a typed key does, it replaces an axis of the file it extends
            reading.sweep.pop(key, None)
        axes = dict(file.sweep or {})
        named, cases = "cases" in axes, axes.pop("cases", None) or {}
        require(
            isinstance(cases, dict)
            and bool(cases) == named
            and all(isinstance(case, dict | None) for case in cases.values()),
            f"{file.path}: sweep.cases must give each case a name and its keys, as in 'with XSA: {{estimator: xsa}}'.",
        )
        cases = {str(name): flat(case or {}) for name, case in cases.items()}
        merge(reading.sweep, flat(axes) | ({"cases": cases} if cases else {}))
        if not is_ours(file.path):
            reading.sweep_origins |= {key: str(file.path) for keys in (flat(axes), *cases.values()) for key in keys}


def _with_out(given: Mapping[str, str], is_sweep: bool) -> dict[str, str]:
    """hydra.run.dir and hydra.sweep.dir stand for `out`. Of the two, the one for this kind of run is used."""
    keys = ["hydra.sweep.dir", "hydra.run.dir"] if is_sweep else ["hydra.run.dir", "hydra.sweep.dir"]
    rest = {key: text for key, text in given.items() if key not in keys}
    if key := next((key for key in keys if key in given), None):
        require("out" not in given, f"Both out and {key} name the folder. Remove one.")
        value_of(key, given[key])
        rest["out"] = given[key]
    return rest
