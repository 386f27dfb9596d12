"""A scenario's reference points, kept beside its checkpoints where they took a simulation to find."""

import contextlib
import json

from mse.execution.atomic import atomic
from mse.execution.fingerprint import digest
from mse.simulation.scenario import Scenario
from mse.studies.description import as_plain
from mse.studies.run_folder import RunFolder


def points_of(scenario: Scenario, place: RunFolder | None, key: str) -> dict[str, float]:
    """`key` stands for the scenario's settings and inputs. A user's process may do anything, so it is run anew."""
    if place is None or not scenario.yardsticks.simulates or scenario.om.processes:
        return scenario.points
    name = place.checkpoint("points", as_plain(scenario.yardsticks), scenario.b_lim, key=key).folder
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads((name / "points.json").read_bytes())
        if kept["checksum"] == digest([name.name, kept["points"]]):
            return dict(kept["points"])
    with atomic(name / "points.json") as draft:
        draft.write_text(json.dumps({"points": scenario.points, "checksum": digest([name.name, scenario.points])}))
    return scenario.points
