"""The tables that follow from others: the catch from landings and discards, and the landed fraction."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import checks
from operating_models.data.findings import Findings
from operating_models.data.locate import Located
from operating_models.data.roles import NEEDED, ROLES
from operating_models.data.table import DataTable

ROUNDING = 0.001  # by which landings or discards may exceed the catch


def derive(found: Located, tables: dict[str, DataTable], files: dict[str, Path], findings: Findings) -> None:
    """Make the tables that follow from others, and report those that are still absent."""
    base = tables.get("cn") or tables.get("ln")
    if base and base.first_year is not None:
        fitting = [
            key for key in ("ln", "dn", "lw", "dw") if key in tables and checks.fits_catch(tables[key], base, findings)
        ]
        aligned = {key: tables[key].during(base.years[0], len(base.years)) for key in fitting}
        parts: dict[str, Floats] = {key: table.values for key, table in aligned.items()}
        for key, values in _from_parts(parts, tables["cn"].values if "cn" in tables else None).items():
            if key not in found.tables or (key == "lf" and key not in tables):
                if key == "lf":
                    values = _within_catch(values, aligned.get("ln") or aligned["dn"], base, findings)
                tables[key] = replace(base, values=values, weights=None)
                files[key] = files["lw" if key == "cw" else "ln" if "ln" in parts else "dn"]
                findings.add(
                    "note", f"{found.folder}: {ROLES[key].meaning} is worked out from the landings and discards."
                )
    absent = [key for key in NEEDED if key not in tables and key not in found.tables and key not in found.unsettled]
    if base and all(source.tabular for source in found.tables.values()):
        for key in [key for key in absent if key in ("pf", "pm")]:
            absent.remove(key)
            tables[key] = replace(base, first_year=None, values=np.zeros_like(base.values[:1]), lines=base.lines[:1])
            findings.add(
                "warning",
                f"{found.folder} has no table {ROLES[key].names[1]}, so {ROLES[key].meaning} is taken as 0.",
            )
    if absent:
        wanted = ", ".join(f"{ROLES[key].meaning} ({key}.dat)" for key in absent)
        findings.add(
            "error", f"{found.folder} has no table of {wanted}. Add what is missing, as Lowestoft, CSV or xlsx."
        )


def _within_catch(share: Floats, part: DataTable, catch: DataTable, findings: Findings) -> Floats:
    """The landed fraction, missing where the landings or discards that it came from exceed the catch."""
    if (over := (share > 1.0) | (share < 0.0)).any():
        landed, excess = (share > 1.0).any(), np.abs(share[over] - 0.5).max() - 0.5
        findings.add(
            "error" if landed else "warning",
            f"{part.at(over)}: the {'landings' if landed else 'discards'} in numbers exceed the catch in "
            f"{catch.at(over)} {part.which(over)}, by up to {excess:.1%}. Correct one of the two files.",
        )
    return np.where(over, np.nan, share)


def _from_parts(parts: dict[str, Floats], catch: Floats | None) -> dict[str, Floats]:
    """Catch numbers, catch weights and the landed fraction from landings and discards."""
    if "ln" in parts:
        landed, total = parts["ln"], parts["ln"] + parts.get("dn", 0.0) if catch is None else catch
    elif "dn" in parts and catch is not None:
        landed, total = catch - parts["dn"], catch
    else:
        return {}
    share = np.where(total > 0.0, landed / np.where(total > 0.0, total, 1.0), 1.0)
    share = np.where(np.abs(share - 0.5) < 0.5 + ROUNDING, share.clip(0.0, 1.0), share)
    made = {"cn": total, "lf": share}
    if "lw" in parts:
        discarded = parts.get("dw", parts["lw"])
        made["cw"] = np.where(share > 0.0, share * parts["lw"], 0.0) + np.where(
            share < 1.0, (1.0 - share) * discarded, 0.0
        )
    return made
