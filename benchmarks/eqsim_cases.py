"""The cases that R's msy package was run on, in our terms."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED
from mse.refpoints import ReferencePoints, RefPointSettings, read_assessment, reference_points
from mse.refpoints.assessed import Assessed
from mse.refpoints.eqsim import EqSim
from mse.refpoints.pools import pools_of
from mse.refpoints.recruitment import NAMES, Curves, pairs_of
from operating_models.data.folder import read_stock
from operating_models.streams import Streams

FOLDER = SHARED / "reference" / "eqsim" / "cases"
STOCHASTIC = ("faroe_saithe", "faroe_haddock", "north_sea_saithe")


def our_name(model: str) -> str:
    return "hockey_stick" if model.startswith("segmented") else model


@dataclass(frozen=True)
class Case:
    folder: Path
    given: dict[str, Any]  # settings.json
    assessed: Assessed
    settings: RefPointSettings

    @classmethod
    def load(cls, name: str) -> "Case":
        given = json.loads((FOLDER / name / "settings.json").read_text(encoding="utf-8"))
        run, stock = given["runs"]["msy"], read_stock(SHARED / given["data"], fbar=tuple(given["fbar"]))
        settings = RefPointSettings(
            curves=tuple(map(our_name, run["models"])),  # type: ignore[arg-type]
            break_point="b_lim" if "segmented_at_b_lim" in run["models"] else None,
            remove_years=tuple(given["remove_years"]),
            recruitment_rho=None if given["recruitment_autocorrelation"] else 0.0,
            recruitment_trim=tuple(given["recruitment_trim"]),
            biology_years=tuple(given["bio_years"]),
            selectivity_years=tuple(given["sel_years"]),
            resample_biology=not given["bio_const"],
            resample_selectivity=not given["sel_const"],
            yield_trim=tuple(given["extreme_trim"]),
            highest_f=run["f_scan"]["to"],
            f_steps=run["f_scan"]["n"],
            years_kept=given["years_kept"],
            **{key: run[key] for key in ("f_cv", "f_phi", "ssb_cv")},
        )
        return cls(FOLDER / name, given, read_assessment(stock, SHARED / given["assessment"]), settings)

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{name}.csv")

    def theirs(self) -> dict[str, dict[str, float]]:
        """R's reference points: the mean, min and max of three seeds."""
        return dict(json.loads((self.folder / "refpoints.json").read_text(encoding="utf-8")))

    def ours(self, seed: int = 1, **changes: Any) -> ReferencePoints:
        given = self.given
        return reference_points(
            self.assessed,
            replace(self.settings, **changes),
            b_lim=given["b_lim"],
            b_pa=given["b_pa"],
            iterations=given["replicates"],
            years=given["years"],
            seed=seed,
        )

    def eqsim(self, curves: pd.DataFrame, **changes: Any) -> EqSim:
        """Our simulation of R's curves, one replicate for each row."""
        settings = replace(self.settings, **changes)
        numbers = {key: curves[key].to_numpy(float) for key in ("a", "b", "sigma", "rho")}
        return EqSim(
            pools=pools_of(self.assessed, settings),
            curves=Curves(kind=np.array([NAMES.index(our_name(model)) for model in curves.model]), **numbers),
            first_recruits=float(pairs_of(self.assessed, settings).recruits.mean()),
            settings=settings,
            streams=Streams(1, range(1, len(curves) + 1)),
            years=self.given["years"],
        )

    def noiseless_error(self) -> float:
        """The largest relative difference from R's last year without noise, over all curves, triggers and F.

        R books each catch a year late, which shows in a collapsing stock. So our last but one is compared.
        """
        fits, worst = self.table("sr_fits").assign(sigma=0.0, rho=0.0), 0.0
        still = {"resample_biology": False, "resample_selectivity": False, "f_cv": 0.0, "ssb_cv": 0.0}
        for _, theirs in self.table("deterministic").groupby(["model", "b_trigger"]):
            eqsim = self.eqsim(fits[fits.model == theirs.model.iloc[0]], **still)
            ours = list(eqsim.simulate(theirs.f.to_numpy(), theirs.b_trigger.iloc[0]))
            for name, year in ("recruits", -1), ("ssb", -1), ("catch", -2), ("landings", -2):
                difference = np.array([series[name][0, year] for series in ours]) - theirs[name]
                worst = max(worst, float(np.max(np.abs(difference) / np.maximum(theirs[name], 1e-12))))
        return worst
