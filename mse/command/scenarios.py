"""Which of a sweep's keys make scenarios, and which make procedures."""

from collections import defaultdict
from pathlib import Path

from mse.command.strategy import check_simulation, conditioner_of, inputs_of
from mse.command.sweep import Member, naming
from mse.execution.fingerprint import digest
from mse.simulation.conditioning import Conditioner
from mse.studies.sets import Sets, declared
from operating_models.errors import require

_MANAGEMENT = ("hcr", "estimator", "forecast", "backend")


def world_of(member: Member) -> str:
    """Equal for jobs that differ in management alone. The estimator counts where it also plays the truth."""
    settings = {key: value for key, value in member.settings.items() if key not in (*_MANAGEMENT, "iterations")}
    settings["om"] = {key: value for key, value in settings["om"].items() if key != "assessment_settings"}
    return digest([settings, repr(member.config.truth_model)])


def labelled(members: list[Member]) -> tuple[dict[Member, str], list[str]]:
    """The label of each job's scenario, and the swept keys that tell the scenarios apart."""
    keys, worlds = list(members[0].cell.swept), {each: (world_of(each), each.config.run.iterations) for each in members}
    telling = []
    for key in keys:
        seen = defaultdict(set)
        for member in members:
            seen[member.cell.label_of([other for other in keys if other != key])].add(worlds[member])
        if any(len(found) > 1 for found in seen.values()):
            telling.append(key)
    return {member: member.cell.label_of(telling) for member in members}, telling


def sets_of(members: list[Member], labels: dict[Member, str], keys: list[str]) -> Sets | None:
    """The reference and robustness sets, if any scenario has a role or a weight. `keys` tell the scenarios apart."""
    sets = declared({labels[member]: member.settings for member in members})
    for key in keys if sets else ():
        require(
            key.split(".")[0] not in _MANAGEMENT,
            f"{key} is swept and changes the model that plays the truth, so several procedures would be pooled. Fix "
            "the truth with om.assessment=sam, and with om.assessment_settings={} if that model's keys are swept.",
        )
    return sets


def read_stocks(members: list[Member]) -> tuple[dict[Member, Conditioner], dict[Member, list[Path]]]:
    """Each job's conditioner and files. Jobs on the same stock share a conditioner, and with it every fit."""
    shared: dict[str, Conditioner] = {}
    conditioners, inputs = {}, {}
    for member in members:
        with naming(member.cell):
            check_simulation(member.config)
            key = repr(member.config.stock)
            if key not in shared:
                shared[key] = conditioner_of(member.config)
            conditioners[member], inputs[member] = shared[key], inputs_of(member.config, shared[key])
    return conditioners, inputs
