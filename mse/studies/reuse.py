"""What a study takes over from its earlier runs, so that only the scenarios that changed are run again.

A checkpoint's name stands for all that decides its replicates. One of the same name may therefore come from anywhere.
"""

import itertools
import logging
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mse.execution.atomic import CannotWrite
from mse.execution.fingerprint import digest
from mse.report.stored import refuse_link
from mse.simulation.yardsticks import Standing
from mse.studies import folder
from mse.studies.description import keys_of

log = logging.getLogger(__name__)
EARLIER = "earlier"
"""The subfolder of a study that keeps the results of scenarios as they were before a change."""
Planned = tuple[dict[str, Any], dict[str, str], Mapping[str, str]]
"""A job's settings, the hashes of its inputs, and its overrides."""


def replicates_key(settings: Mapping[str, Any], inputs: Mapping[str, str]) -> str:
    """A short name for all that decides a replicate, but for the code. How it is judged does not."""
    kept = {key: value for key, value in folder.decisive(settings).items() if key != "statistics"}
    if kept.get("task", {}).get("option") in ("simulate", "tune"):
        del kept["task"]
    if "om" in kept:
        kept["om"] = {key: value for key, value in kept["om"].items() if key not in keys_of(Standing)}
    if kept.get("stock", {}).get("option") == "python":  # there b_lim is the scenario's, which no rule can read
        kept["stock"] = kept["stock"] | {"b_lim": None}
    return digest([kept, folder.named(inputs)])


def scenario_key(settings: Mapping[str, Any], inputs: Mapping[str, str]) -> str:
    """The same without the rule. The estimator stays, since it may play the truth."""
    return replicates_key({key: value for key, value in settings.items() if key != "hcr"}, inputs)


def set_aside(top: Path, jobs: Mapping[str, Planned]) -> None:
    """Move the results of jobs that have changed, or are no longer in the study, out of the way. Nothing is deleted."""
    for old in folder.job_folders(top):
        changes = folder.differences(old, *jobs[old.name]) if old.name in jobs else ["it has left the study"]
        if not changes:
            continue
        refuse_link(old)
        refuse_link(top / EARLIER)
        folder.hold(old)  # refuses one that another run is writing to
        folder.release(old)
        places = (top / EARLIER / str(number) / old.name for number in itertools.count(1))
        place = next(each for each in places if not each.exists())
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            old.rename(place)
        except OSError as error:
            raise CannotWrite.because(error, place) from None
        log.info("%s: %s. Its earlier results are now in %s.", old.name, "; ".join(changes[:3]), place)


def donors_of(top: Path, others: Iterable[Path], job: str) -> list[Path]:
    """Where a job may have run before: in this study's folder, or in those of `others`."""
    return [*(each / job for each in (top / EARLIER).glob("*")), *(each / job for each in others)]


def borrow(place: Path, donors: Iterable[Path]) -> None:
    """Fill a new checkpoint from the fullest of its name in the `donors`. A damaged file shows when it is read."""
    if place.exists():
        return
    found = [list((each / folder.CHECKPOINTS / place.name).glob("[!.]*")) for each in donors]
    try:
        for path in max(found, key=len, default=[]):
            place.mkdir(parents=True, exist_ok=True)
            try:
                os.link(path, place / path.name)  # a checkpoint's files are replaced, never changed
            except OSError:
                shutil.copyfile(path, place / path.name)
    except OSError as error:
        raise CannotWrite.because(error, place) from None
