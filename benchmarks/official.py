"""The working groups' assessments among the reference data, each fitted as its case.json describes."""

from pathlib import Path
from typing import Any

import mse
from benchmarks.harness import SHARED
from mse.assessment.sam.fit import SamFit

CASES = sorted(path.parent.name for path in SHARED.glob("official/*/case.json"))
WHOLE = (
    "cod.27.47d20", "her.27.20-24", "her.27.3a47d", "mac.27.nea", "ple.27.420", "ple.27.7e", "pok.27.3a46",
    "whb.27.1-91214",
)  # fmt: skip
"""The cases whose original/ is known to hold all their inputs. Any other may fall back on its converted files."""


def from_original(folder: Path, case: dict[str, Any]) -> SamFit:
    stock = mse.read(folder / "original", survey_file=case.get("survey_file"), surveys=case.get("surveys_used"))
    configs = [] if stock.sam_config else sorted((folder / "original").glob("*.cfg"))
    return mse.Sam(config=configs[0] if configs else None).fit(stock)


def from_converted(folder: Path, case: dict[str, Any]) -> SamFit:
    stock = mse.read(folder, components=case.get("components"))
    scripted = "fixed" in case or "shared_parameters" in case
    sizes: Any = mse.Sam().fit(stock).parameters().name.value_counts() if scripted else {}
    starts, maps = dict[str, Any](), dict[str, Any]()
    for each in case.get("fixed", ()):
        starts.setdefault(each["name"], [None] * sizes[each["name"]])[each["index"]] = each["value"]
        maps.setdefault(each["name"], [*range(sizes[each["name"]])])[each["index"]] = None
    for each in case.get("shared_parameters", ()):
        for index in each["indices"]:
            maps.setdefault(each["name"], [*range(sizes[each["name"]])])[index] = each["indices"][0]
    return mse.Sam(start=starts, map=maps).fit(stock)
