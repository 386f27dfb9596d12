"""A stored run as Lowestoft files and in FLR's long form."""

import json
import logging
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.sam.cfg_file import CfgFile
from mse.execution.fingerprint import file_hash
from mse.report.stored import Stored
from mse.studies.description import stock_settings
from mse.studies.folder import named
from mse.studies.ledger import LEDGER
from operating_models.arrays import Floats
from operating_models.data import Stock, flr
from operating_models.data.beyond import lengthened
from operating_models.data.measured import SWITCHES
from operating_models.data.sheets import text_safe
from operating_models.data.writing import naming, write_lines, write_stock, write_table
from operating_models.errors import require

log = logging.getLogger(__name__)


def _is_simulation(stored: Stored) -> bool:
    return stored.has("trajectories.parquet") and stored.run["task"] != "assess"


def check_exportable(stored: Stored) -> None:
    """Refuse a run that is neither a simulation nor a converged assessment."""
    task = stored.run["task"]
    require(
        _is_simulation(stored) or (task == "assess" and stored.has("summary")),
        f"{stored.folder} is a run of task={task}, with nothing to export. Name the folder of "
        "task=assess, task=simulate, or one job of a sweep.",
    )
    require(
        _is_simulation(stored) or stored.run.get("converged", True),
        f"{stored.folder} holds a fit that did not converge, so it is not exported. Its report says what to try.",
    )


def needs_data(stored: Stored) -> bool:
    """Whether the export holds the stock's data, beside N and F at age."""
    return not _is_simulation(stored) and stored.has("n") and stored.has("f")


def check_same_data(stored: Stored, stock: Stock) -> None:
    """Refuse other data than were fitted. A run from Python is held to their values, and a command's to its files."""
    if content := stored.run.get("config", {}).get("stock", {}).get("content"):
        require(
            stock_settings(stock)["content"] == content,
            f"The run in {stored.folder} fitted other data than those in {stock.folder}. Name them with task.data=DIR.",
        )
        return
    files = {str(path): found for path in stock.files.values() if (found := file_hash(path))}
    changed = _changed(files, stored.run.get("inputs", {}))
    require(
        not changed,
        f"{', '.join(changed)} changed after the run in {stored.folder}, so its estimates no longer match. "
        "Run task=assess again, or name the earlier files with task.data=DIR.",
    )


def write_export(stored: Stored, stock: Stock | None, folder: Path) -> list[str]:
    """Write the files, and list them. `stock` is for a run that `needs_data`."""
    return _simulation(stored, folder) if _is_simulation(stored) else _assessment(stored, stock, folder)


def _changed(files: dict[str, str], fitted: dict[str, str]) -> list[str]:
    """The data's files that were not fitted under their names, and those that were fitted beside them and are gone."""
    if len(files) == 1 and set(files.values()) <= set(fitted.values()):  # a workbook names its tables inside
        return []
    then = list(map(PureWindowsPath, fitted))
    homes = {old.parent: Path(new).parent for old in then for new in files if old.name == Path(new).name}
    gone = [homes[old.parent] / old.name for old in then if old.parent in homes]
    edited = [path for path, content in files.items() if (Path(path).name, content) not in named(fitted)]
    return edited + [str(path) for path in gone if not path.exists()]


def refuse_overwriting(out: Path | None, stored: Stored, stock: Stock | None) -> None:
    """An export has files named run.json and cn.dat, so it may replace an earlier export and nothing else."""
    folder = Path(out or "").expanduser()
    earlier = (folder / "run.json").is_file() and Stored(folder).run["task"] == "export"
    earlier = earlier or (not (folder / "run.json").exists() and (folder / LEDGER).exists())  # it was interrupted
    taken = [name for name in ("run.json", "cn.dat", "survey.dat", "stock.csv") if (folder / name).exists()]
    own_data = stock is not None and stock.folder is not None and stock.folder.resolve() == folder.resolve()
    require(
        not own_data and (earlier or not taken),
        f"out={folder} holds the files of a run or of a stock, which the export would replace. Name another folder.",
    )


def _write(frame: pd.DataFrame, path: Path) -> None:
    with naming(path):
        frame.to_csv(path, index=False, na_rep="NA")


def _simulation(stored: Stored, folder: Path) -> list[str]:
    files = []
    for name in ("trajectories", "history"):
        if stored.has(f"{name}.parquet") and len(table := stored.table(f"{name}.parquet")):
            require(
                {"year", "iteration"} <= set(table) and not table.duplicated(["year", "iteration"]).any(),
                f"{stored.folder / name}.parquet does not have one row per replicate and year. Run the command again.",
            )
            _write(flr.series_frame(table), folder / f"{name}.csv")
            flr.write_series(table, str(stored.run.get("stock", "")), folder / name)
            files += [f"{name}.csv", f"{name}/"]
    if stored.has("fleets.parquet"):
        _write(text_safe(stored.table("fleets.parquet")), folder / "fleets.csv")
        files.append("fleets.csv")
    return files


def _assessment(stored: Stored, stock: Stock | None, folder: Path) -> list[str]:
    summary = stored.table("summary")
    require("year" in summary, f"{stored.folder / 'summary.csv'} has no column of years, so FLR has no form for it.")
    if stock is None:
        _write(flr.series_frame(summary), folder / "summary.csv")
        return ["summary.csv"]
    if stored.run.get("model") == "SAM":
        stock = lengthened(stock)
    n, f = (_at_age(stored, name, stock) for name in ("n", "f"))
    stock = stock.with_estimates(_estimated_biology(stored, stock))
    _write(flr.series_frame(summary), folder / "summary.csv")
    others = {path.name for path in write_stock(stock, folder) if path.suffix != ".dat"}
    for name in filter(stored.has, ("weights", "matrices")):  # as SAM used them, from whatever source
        _write(stored.table(name), folder / f"{name}.csv")
        others.add(f"{name}.csv")
    if stored.run.get("model") == "SAM" and (lines := _sam_configuration(stored, stock)):
        write_lines(folder / "model.cfg", lines)
        others.add("model.cfg")
    for name, slot, values in (("n", "stock.n", n), ("f", "harvest", f)):
        title, code = f"{stock.name}: {slot}", flr.SLOTS[slot][0] or 0
        write_table(folder / f"{name}.dat", title, code, stock.first_year, stock.ages.tolist(), values)
    slots = flr.slots(stock, n, f)
    flr.write_index(stock, slots, folder / "flr")
    _write(flr.stock_frame(stock, slots), folder / "stock.csv")
    if stock.surveys:
        _write(flr.indices_frame(stock), folder / "indices.csv")
    return ["*.dat", *sorted(others), "flr/", "stock.csv", *["indices.csv"] * bool(stock.surveys), "summary.csv"]


def _sam_configuration(stored: Stored, stock: Stock) -> list[str]:
    """The lines of the model.cfg that was fitted, unless it was the default one or can no longer be read."""
    keys, used = stored.run.get("config", {}).get("estimator", {}), stored.run.get("configuration", "defaults")
    script = vars(stock.sam_script) if stock.sam_script and keys.get("config") != "defaults" else {}
    lists = {key: script.get(key, {}) | (keys.get(key) or {}) for key in ("start", "map", "lower", "upper")}
    if any(lists[key] for key in ("map", "lower", "upper")):
        told = (f"estimator.{key}.{name}={json.dumps(each)}" for key in lists for name, each in lists[key].items())
        log.warning(
            "No file holds fixed or bounded parameters. To fit the export alike, add %s",
            " ".join(each.replace(" ", "") for each in told),
        )
    if used == "defaults":
        return []
    fitted = stored.run.get("inputs", {}).get(used)
    for path in filter(None, (Path(used), stock.sam_config)):  # the data may have moved
        if (content := file_hash(path)) and (content == fitted or (fitted is None and str(path) == used)):
            return CfgFile.of(path, stock, keys.get("config_object")).lines()
    log.warning("%s has changed or gone since the run, so the export has no model.cfg.", used)
    return []


def _estimated_biology(stored: Stored, stock: Stock) -> dict[str, Floats]:
    """The tables that the fit modelled. FLR's forms take these, and the files of the data the measurements."""
    if not stored.has("biology"):
        return {}
    table, tables = stored.table("biology", text=["table"]), {}
    fault = f"{stored.folder / 'biology.csv'} does not have the years and ages of the data. Run task=assess again."
    require({"table", "year", "age", "estimate"} <= set(table), fault)
    for name, rows in table.groupby("table"):
        years, ages = np.divmod(np.arange(len(rows)), len(stock.ages))
        whole = name in SWITCHES and ages[-1] == len(stock.ages) - 1 and years[-1] >= len(stock.years)
        placed = np.array_equal(rows.year, stock.first_year + years) and np.array_equal(rows.age, stock.ages[ages])
        require(whole and placed and rows.estimate.dtype == float and (rows.estimate >= 0.0).all(), fault)
        tables[str(name)] = rows.estimate.to_numpy(float).reshape(-1, len(stock.ages))
    return tables


def _at_age(stored: Stored, name: str, stock: Stock) -> Floats:
    table: Any = stored.table(name)
    require(
        list(table) == ["year", *map(str, stock.ages)]
        and len(stock.years) <= len(table) <= len(stock.biology)
        and np.array_equal(table.year, stock.first_year + np.arange(len(table)))
        and table.select_dtypes("number").shape == table.shape,
        f"{stored.folder / name}.csv does not have the years and ages of the data. Run task=assess again.",
    )
    values: Floats = table.to_numpy(float)[:, 1:]
    return values
