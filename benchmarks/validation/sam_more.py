"""SAM's further options beside R's stockassessment: each case, built through the public keys."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import mse
from benchmarks.harness import SHARED, markdown
from benchmarks.validation import sam
from mse.assessment.sam.fit import SamFit
from operating_models.data.findings import Findings
from operating_models.data.folder import read_stock
from operating_models.data.lowestoft import read_table
from operating_models.data.surveys import SurveyChoice
from operating_models.data.writing import write_table

ORDER = 11
REFERENCE = SHARED / "reference" / "sam_more"
_UNDERSTOOD = {
    "data",
    "catch_fleets",
    "sum_fleets",
    "tags",
    "components",
    "weights",
    "matrices",
    "start",
    "map",
    "lower",
    "upper",
    "first_map",
    "first_without_mixture",
}


@dataclass(frozen=True)
class Case:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def about(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "case.json").read_text()))

    @property
    def unbuilt(self) -> list[str]:
        """The keys of case.json that `inputs` does not know."""
        return sorted(set(self.about) - _UNDERSTOOD)

    def inputs(self, scratch: Path, *, hints: bool = False) -> tuple[mse.Stock, mse.Sam]:
        """Without `hints`, the only starting values are those of fixed parameters."""
        about, data = self.about, scratch / self.name
        data.mkdir(exist_ok=True)
        common = (sam.REFERENCE / "data" / about["data"]).iterdir() if "data" in about else ()
        for path in [*common, *self.folder.glob("*.dat"), self.folder / "model.cfg"]:
            shutil.copyfile(path, data / path.name)
        keys: dict[str, Any] = {key: about[key] for key in ("start", "map", "lower", "upper") if key in about}
        if not hints:
            keys["start"] = {
                name: [
                    value if label is None else None for value, label in zip(values, about["map"][name], strict=True)
                ]
                for name, values in about.get("start", {}).items()
                if name in about.get("map", {})
            }
        if "weights" in about:
            own = self.folder / about["weights"]
            keys["weights"] = own if own.exists() else data / about["weights"]
        else:
            keys["weights"] = "defaults"
        if "matrices" in about:
            keys["matrices"] = data / "matrices.csv"
            tables = [
                pd.read_csv(self.folder / each["file"]).assign(fleet=each["fleet"], kind=each["kind"])
                for each in about["matrices"]
            ]
            pd.concat(tables).to_csv(keys["matrices"], index=False)
        tags = about.get("tags", {})
        choice = SurveyChoice(
            components=about.get("components"), tags=tags.get("file"), tag_ranges=tags.get("keep", {})
        )
        return read_stock(data, choice=choice, **self._fleets(data)), mse.Sam(**keys)

    def _fleets(self, data: Path) -> dict[str, Any]:
        """Give each fleet's files the names that the reader looks for. Returns the keys that go with them."""
        fleets, sums = self.about.get("catch_fleets", []), self.about.get("sum_fleets", [])
        for fleet in fleets:
            for table in set(fleet) - {"name"}:
                (data / f"{table}_{fleet['name']}.dat").write_bytes((data / fleet[table]).read_bytes())
        if len(sums) == 1 and sums[0]["cn"] == "cn.dat" and len(sums[0]["sum_of"]) == len(fleets):
            years = sums[0].get("years") or (data / "cn.dat").read_text().splitlines()[2].split()[:2]
            return {"fleets": [fleet["name"] for fleet in fleets], "sum_years": tuple(map(int, years))}
        tables = [read_table(data / each["cn"], Findings(), summed=True) for each in sums]
        for each in sums:
            (data / each["cn"]).unlink(missing_ok=True)
        for number, (each, table) in enumerate(zip(sums, tables, strict=True), 1):
            assert table is not None
            first, last = each.get("years") or table.years[[0, -1]]
            path = data / ("cn_sum.dat" if len(sums) == 1 else f"cn_sum_{number:05d}.dat")
            notes = ["#'@sumof", f"##' c({', '.join(map(str, each['sum_of']))})"]
            write_table(
                path, "A sum", 2, first, table.ages.tolist(), table.during(first, last - first + 1).values, notes
            )
        return {"fleets": [fleet["name"] for fleet in fleets]} if fleets else {}

    def fit(self, *, hints: bool = False) -> SamFit:
        with tempfile.TemporaryDirectory() as scratch:
            stock, model = self.inputs(Path(scratch), hints=hints)
            return model.fit(stock)

    def gaps(self, fit: SamFit) -> tuple[float, float, float]:
        """In the negative log-likelihood, and the largest relative ones in the series and in their interval ends."""
        return sam.Case(self.name, self.folder, mse.Sam(), self.folder).gaps(fit)

    def gap_by_fleet(self, fit: SamFit) -> float:
        """The largest relative gap in any fleet's F at age."""
        theirs = pd.read_csv(self.folder / "f.csv").iloc[:, 2:].to_numpy()
        ours = fit.fleet_mortality().iloc[:, 2:].to_numpy()
        return float((abs(ours - theirs) / theirs.clip(1e-300)).max())


def cases() -> Iterator[Case]:
    for path in sorted(REFERENCE.glob("*/case.json")):
        yield Case(path.parent)


def section() -> str:
    rows = []
    for case in cases():
        fit = case.fit()
        rows.append((case.name, f"{fit.nll:.6f}", *(f"{value:.0e}" for value in case.gaps(fit)), fit.converged))
    return f"""
## SAM's further options

Cold fits against stockassessment 0.12.0, without the starting values that R was given. The last two gaps are the
largest relative ones over all years.

{markdown(["Case", "nll", "Less R's", "Recruits, SSB, Fbar", "Interval ends", "Converged"], rows)}
"""
