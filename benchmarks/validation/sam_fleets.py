"""Several fleets mixed with SAM's other options: R makes and saves each fit, and we read it and fit it again."""

import tempfile
from pathlib import Path

import numpy as np

import mse
from benchmarks import cod
from benchmarks.harness import has_r, markdown, run_r

ORDER = 12


def rows(folder: Path) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for path in sorted(folder.glob("*.rds")):
        fit = mse.Sam().fit(mse.read(path))
        saved = fit.stock.saved_fit
        assert saved is not None
        ssb = np.abs(fit.summary().ssb.to_numpy() / list(saved.ssb.values()) - 1.0).max()
        start = "cold" if saved.cold_nll is None else f"R's estimates; cold, it ends at {saved.cold_nll:.2f}"
        found.append((path.stem, f"{fit.nll:.6f}", f"{fit.optimum.value - saved.nll:.0e}", f"{ssb:.0e}", start))
    return found


def text(folder: Path) -> str:
    return f"""
## SAM's fleets with its other options

North Sea cod is split into three fleets, and fitted by stockassessment 0.12.0 as benchmarks/validation/sam_fleets.R
sets out. We read each saved fit and fit it again.

{markdown(["Case", "nll", "Less R's", "Largest gap in SSB", "Start"], rows(folder))}
"""


def section() -> str:
    if not has_r("stockassessment"):
        return "## SAM's fleets with its other options\n\nThese fits need R with stockassessment."
    with tempfile.TemporaryDirectory() as scratch:
        run_r(Path(__file__).with_suffix(".R"), cod.DATA, scratch)
        return text(Path(scratch))
