"""Which of a sweep's keys make scenarios, and which make procedures."""

from collections import defaultdict

from mse.command.sweep import Member
from mse.execution.fingerprint import digest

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
