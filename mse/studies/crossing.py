"""Cross scenarios with procedures, and name each strategy after what sets it apart."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcr.errors import require
from mse.execution.backend import Backend
from mse.execution.fingerprint import digest
from mse.report.stored import Stored
from mse.studies import folder, jobs, reuse
from mse.studies.comparison import Comparison, Strategy, run_strategies
from mse.studies.run_folder import RunFolder
from mse.studies.sets import declared, scenario_settings
from mse.studies.trial import Trial

MOST_KEYS = 2  # settings in a name that is made up


def cross(trials: Sequence[Sequence[Trial]], backend: Backend, out: Path | None) -> Comparison:
    """`trials` has a row per scenario and a column per procedure."""
    worlds = _worlds([row[0] for row in trials])
    rules = _told_apart([(each.procedure.name, each.procedure_settings()) for each in trials[0]], "procedure")
    strategies = [
        _strategy(trial, world, rule, backend)
        for row, world in zip(trials, worlds, strict=True)
        for trial, rule in zip(row, rules, strict=True)
    ]
    settings = jobs.common([each.settings for each in strategies]) | {"sweep": sorted(strategies[0].values)}
    firsts = {each.scenario: each for each in strategies[:: len(rules)]}
    by_scenario = {label: each.settings for label, each in firsts.items()}
    if sets := declared(by_scenario):
        settings[folder.SCENARIOS] = scenario_settings(by_scenario, {label: each.key for label, each in firsts.items()})
    names = [jobs.folder_name(each.values) for each in strategies]
    facts = {
        "stock": ", ".join(dict.fromkeys(row[0].scenario.past.stock.name for row in trials)),
        "scenario_keys": list(worlds[0]),
        "jobs": [jobs.listed(each.label, name) for each, name in zip(strategies, names, strict=True)],
    }
    if out is None:
        found = run_strategies(strategies, None, sets=sets)
        return replace(found, facts=found.facts | facts, settings=settings)
    own_code = any(trial.own_code for row in trials for trial in row)
    with RunFolder(out, "simulate", settings, {}, {}, own_code=own_code) as top, contextlib.ExitStack() as held:
        if sets:
            reuse.set_aside(out, {name: (each.settings, {}, {}) for each, name in zip(strategies, names, strict=True)})
        jobs.refuse_lost(out, names)
        for each, name in zip(strategies, names, strict=True):
            each.place = held.enter_context(RunFolder(out / name, "simulate", each.settings, {}, {}, own_code=own_code))
            folder.release(out / name)  # until its turn: a large study would run out of open files
            if sets:
                each.join_study(top)
        found = run_strategies(strategies, top, sets=sets)
        top.keep(found.tables, found.facts | facts)
    return Comparison.of(Stored(out))


def _worlds(trials: Sequence[Trial]) -> list[dict[str, str]]:
    return _told_apart([(each.scenario.name, each.world_settings()) for each in trials], "scenario")


def scenario_labels(trials: Sequence[Trial]) -> list[str]:
    """The name of each trial's scenario, or else the settings that set it apart."""
    return list(map(_label, _worlds(trials)))


def _strategy(trial: Trial, world: dict[str, str], rule: dict[str, str], backend: Backend) -> Strategy:
    usual = trial.procedure.name or repr(trial.procedure).partition(": ")[2]
    return Strategy(
        trial=lambda: trial,
        iterations=trial.size.iterations,
        backend=backend,
        settings=trial.settings(),
        label=_label(rule | world) or usual,
        scenario=_label(world),
        rule=_label(rule) or usual,
        values=rule | world,
        rule_values=rule,
        world=digest([world, folder.decisive(trial.world_settings())]),
    )


def _label(values: Mapping[str, str]) -> str:
    return ", ".join(text if key in ("scenario", "procedure") else f"{key}={text}" for key, text in values.items())


def _told_apart(parts: Sequence[tuple[str, dict[str, Any]]], kind: str) -> list[dict[str, str]]:
    """For each of some named settings: its name, or else the few in which they differ. Nothing for one alone."""
    if len(parts) == 1:
        return [{}]
    trees = [dict(_flat(tree)) for _, tree in parts]
    keys = [
        key
        for key in dict.fromkeys(key for tree in trees for key in tree)
        if len({tree.get(key) for tree in trees}) > 1
    ]
    options = [key for key in keys if key in ("hcr", "estimator", "stock.name")]
    for chosen in (keys, options, keys):
        found = [{key: tree.get(key, "none") for key in chosen} for tree in trees]
        if len(chosen) <= MOST_KEYS and len(set(map(_label, found))) == len(found):
            break
    if len(found[0]) > MOST_KEYS or any(name for name, _ in parts) or len(set(map(_label, found))) < len(found):
        short = len(found[0]) <= MOST_KEYS and len(set(map(_label, found))) == len(found)
        made_up = [_label(each) if short else f"{kind} {number}" for number, each in enumerate(found, 1)]
        found = [{kind: name or other} for (name, _), other in zip(parts, made_up, strict=True)]
    labels = list(map(_label, found))
    for label in labels:
        require(labels.count(label) == 1, f"Two {kind}s have the name '{label}'. Give each its own.")
    return found


def _flat(tree: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    """Each value as text, under its dotted key. Digests are no use in a name."""
    pairs = []
    for key, value in tree.items():
        if isinstance(value, dict):
            pairs += _flat(value, f"{prefix}{key}.")
        elif key not in ("_target_", "source", "content"):
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            pairs.append((prefix.rstrip(".") if key == "option" else f"{prefix}{key}", text))
    return pairs
