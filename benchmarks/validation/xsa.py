"""XSA against the stored results of FLXSA."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, markdown
from mse.assessment.xsa import Xsa
from mse.assessment.xsa.fit import XsaFit
from operating_models.data.folder import read_stock
from operating_models.data.lowestoft import read_surveys

ORDER = 20
HADDOCK = SHARED / "annex" / "nea_haddock"


def cases() -> list[Path]:
    return sorted((SHARED / "reference" / "xsa" / "cases").glob("*")) + sorted((HADDOCK / "expected").glob("xsa*"))


def fit_case(case: Path) -> tuple[XsaFit, int]:
    """Our fit, and the passes that FLXSA took."""
    if (case / "case.json").exists():
        about = json.loads((case / "case.json").read_text())
        stock = read_stock(SHARED / about["data"], fbar=tuple(about["fbar"]))
    else:
        about = json.loads((case / "fit.json").read_text())
        folder = HADDOCK if about["ages"] == "3-11+" else HADDOCK / "ages_1_11"
        stock = replace(read_stock(folder, fbar=(4, 7)), surveys=tuple(read_surveys(folder / about["survey_file"])))
    controls = {key.replace(".", "_"): value for key, value in about["control"].items()}
    return Xsa(**controls).fit(stock), about["iterations"]


def differences(case: Path, fit: XsaFit) -> dict[str, float]:
    """The largest difference in each of the case's tables. A value that we lack makes it not a number."""
    residuals = fit.fitted().assign(residual=lambda table: table.flxsa_residual)
    lines = fit.catchability()
    lines = lines.assign(survey=lines.fleet, q_hat=lines.q.fillna(lines.intercept), q2_hat=lines.slope)
    ours = {
        "n": (fit.numbers(), ["year"]),
        "f": (fit.mortality(), ["year"]),
        "summary": (fit.summary(), ["year"]),
        "catchability": (lines, ["fleet" if (case / "case.json").exists() else "survey", "age"]),
        "survivors": (fit.survivors(), ["age"]),
        "estimates": (fit.estimates(), ["year_class", "source", "age", "year"]),
        "residuals": (residuals, ["fleet", "year", "age"]),
    }
    found = {}
    for name, (table, keys) in ours.items():
        if (case / f"{name}.csv").exists():
            theirs = _defined(pd.read_csv(case / f"{name}.csv"), fit.xsa.rage).set_index(keys)
            expected = theirs.to_numpy(float)
            got = table.rename(columns=str).set_index(keys).reindex(theirs.index)[theirs.columns].to_numpy(float)
            scale = 1.0 if name == "residuals" else np.maximum(np.abs(expected), 1e-6)
            found[name] = float(np.max((np.abs(got - expected) / scale)[np.isfinite(expected)]))
    return found


def _defined(table: pd.DataFrame, rage: int) -> pd.DataFrame:
    """Without what FLXSA fills in for fleets of no weight, and the catch, which is the observed one there."""
    if "q" in table:
        table = table[table.q != 0.0]
    if "q2_hat" in table:
        table = table.assign(q2_hat=table.q2_hat.where(table.age <= rage))
    if "weight" in table:
        table = table[table.weight > 0.0]
    return table.drop(columns=["model", "catch"], errors="ignore")


def section() -> str:
    names, rows = ("n", "f", "summary", "catchability", "survivors", "estimates", "residuals"), []
    for case in cases():
        fit, passes = fit_case(case)
        found = differences(case, fit)
        label = case.name if (case / "case.json").exists() else f"haddock {case.name}"
        rows.append([label, f"{fit.passes} / {passes}", *(f"{found[n]:.0e}" if n in found else "" for n in names)])
    header = ["Case", "Passes, ours / FLXSA", "N", "F", "SSB, Fbar", "q", "Survivors, se", "Estimates", "Residuals"]
    return f"""## XSA against FLXSA

The largest relative difference from FLXSA 2.6.6.9001 in each table; absolute for the residuals of the log
indices. "Estimates" are the log survivors and weights that each index and shrinkage contributes. The stored
results have 7 to 12 digits, which sets the floor. Fleets that the taper gives no weight are left out.

{markdown(header, rows)}
"""
