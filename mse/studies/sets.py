"""A study's reference set, whose replicates are pooled by weight, and its robustness set, which stays out."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hcr.errors import require
from mse.simulation.built_in import POINT_LABELS
from mse.simulation.pool import REFERENCE_SET, WORST_CASE, Pool
from mse.simulation.statistic import Trajectories
from mse.simulation.statistics import Statistics
from mse.simulation.yardsticks import Standing
from mse.studies import folder, jobs
from mse.studies.description import keys_of

log = logging.getLogger(__name__)
_SHARED = ("iterations", "years", "statistics")


@dataclass(frozen=True)
class Sets:
    """Scenarios by their labels. `shares` are the weights of the reference set, which sum to 1."""

    shares: dict[str, float]
    robustness: list[str]

    @classmethod
    def of(cls, settings: Mapping[str, Mapping[str, Any]]) -> "Sets":
        """From the settings of each scenario's runs, as run.json holds them."""
        robustness = [label for label, each in settings.items() if each["om"]["role"] == "robustness"]
        weights = {label: each["om"]["weight"] or 1.0 for label, each in settings.items() if label not in robustness}
        for name in (REFERENCE_SET, WORST_CASE):
            require(name not in settings, f"'{name}' is a name that the results use. Give your scenario another.")
        for label in weights:
            first = next(iter(weights))
            for key in _SHARED:
                require(
                    settings[label][key] == settings[first][key],
                    f"The scenarios {first} and {label} differ in {key}, so their replicates cannot be pooled. "
                    "Give the whole reference set the same, or move one to the robustness set.",
                )
        _warn_of_mixed_rules({label: settings[label] for label in weights})
        return cls({label: weight / sum(weights.values()) for label, weight in weights.items()}, robustness)

    def pool(self, runs: Sequence[Trajectories], statistics: Statistics) -> Pool:
        """`runs` are in the order of `shares`."""
        return Pool(runs, statistics, list(self.shares.values()))

    def warn_of_lacking(self, points: Mapping[str, Mapping[str, float]]) -> None:
        """Name the points that only a part of the reference set has."""
        for name, label in POINT_LABELS.items():
            lacking = [each for each in self.shares if each in points and name not in points[each]]
            if lacking and any(name in points.get(each, ()) for each in self.shares):
                log.warning(
                    "The pool has no statistics on %s, which %s lacks. Give it om.%s.", label, ", ".join(lacking), name
                )

    def facts(self, points: Mapping[str, Mapping[str, float]]) -> list[dict[str, Any]]:
        """What run.json says of each scenario. `points` lacks those whose every run failed."""
        return [
            {
                "scenario": label,
                "role": "reference" if label in self.shares else "robustness",
                "weight": self.shares.get(label, 0.0),
                "points": dict(points.get(label, {})),
            }
            for label in (*self.shares, *self.robustness)
        ]


def _warn_of_mixed_rules(settings: Mapping[str, Mapping[str, Any]]) -> None:
    """A case may set any key, but a pool is read as the result of one rule."""
    labels = list(settings)
    for label in labels[1:]:
        ours, theirs = settings[labels[0]]["hcr"], settings[label]["hcr"]
        if keys := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
            log.warning(
                "The scenarios %s and %s differ in %s, so the pool is not the result of one rule. To compare rules, "
                "take their keys out of the cases and sweep them.",
                labels[0], label, "hcr" if "option" in keys else ", ".join(f"hcr.{key}" for key in keys),
            )  # fmt: skip
            return


def declared(settings: Mapping[str, Mapping[str, Any]]) -> Sets | None:
    """The sets of several scenarios, if any has a role or a weight."""
    marked = any(each["om"]["role"] or each["om"]["weight"] for each in settings.values())
    return Sets.of(settings) if marked and len(settings) > 1 else None


def scenario_settings(settings: Mapping[str, Mapping[str, Any]], keys: Mapping[str, str]) -> dict[str, Any]:
    """How each scenario is judged, and the key that stands for what decides its replicates."""
    return {
        label: {name: value for name, value in each["om"].items() if name in keys_of(Standing)}
        | {"stock.b_lim": each["stock"]["b_lim"], "key": keys[label]}
        for label, each in settings.items()
    }


def study_settings(settings: Mapping[str, dict[str, Any]], sets: Sets, keys: Mapping[str, str]) -> dict[str, Any]:
    """Those of one search on several scenarios."""
    first, common = settings[next(iter(sets.shares))], jobs.common(list(settings.values()))
    shared = {section: common[section] for section in folder.OF_A_SCENARIO if section in common}
    return first | shared | {folder.SCENARIOS: scenario_settings(settings, keys)}
