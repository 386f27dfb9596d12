"""Read a table of reference points, such as the refpoints.csv of `task=refpoints`."""

import csv
import math
from pathlib import Path

from mse.assessment.points import POINTS
from operating_models.errors import InputError, require


def read_points(path: Path) -> dict[str, float]:
    """A point without a value, which the run could not find, is left out."""
    cure = "Set stock.refpoints to the folder that task=refpoints wrote."
    require(path.is_file(), f"{path} does not exist. {cure}")
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig", errors="replace").splitlines())
    require({"name", "value"} <= set(rows.fieldnames or ()), f"{path} needs the columns name and value. {cure}")
    points: dict[str, float] = {}
    for row in rows:
        name, text, where = row["name"].strip(), (row["value"] or "").strip(), f"{path}, line {rows.line_num}"
        if name not in POINTS or text.lower() in ("", "na", "nan"):
            continue
        require(name not in points, f"{where}: {name} is given twice. Remove one.")
        require(None not in row, f"{where}: there are more values than columns. Write numbers without commas.")
        try:
            points[name] = float(text)
        except ValueError:
            raise InputError(f"{where}: {name} is '{text}'. Write a number.") from None
        require(0 < points[name] < math.inf, f"{where}: {name} is {text}. It must be finite and above 0.")
    require(points, f"{path} gives none of {', '.join(POINTS)}. {cure}")
    return points
