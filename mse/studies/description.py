"""Settings as plain values, as run.json holds them. They tell one run's folder from another's."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from hcr import Plan
from hcr.settings import PACKAGES
from mse.execution.fingerprint import digest
from mse.simulation.own import Bound
from operating_models.data import Stock
from operating_models.data.beyond import as_caught, with_earlier_years
from operating_models.data.edits import Cells
from operating_models.data.fleets import OF_A_FLEET
from operating_models.data.stock import TABLE_NAMES
from operating_models.data.unit_names import Units


def keys_of(kind: type) -> list[str]:
    """The fields of a settings class that a user can set."""
    return [field.name for field in dataclasses.fields(kind) if field.init and not field.name.startswith("_")]


def as_plain(settings: Any) -> dict[str, Any]:
    """Every key of a section with its value, defaults included."""
    return (
        {key: getattr(settings, key) for key in keys_of(type(settings))} if dataclasses.is_dataclass(settings) else {}
    )


def plain(value: Any) -> Any:
    """The value as strict JSON can hold it. What is not finite becomes null, and code its name and settings."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Cells | Units):  # the value of a key, which is read back from its fields alone
        return plain(vars(value))
    return str(value) if isinstance(value, Path) else plain(_code_of(value) | as_plain(value))


def is_own(part: object) -> bool:
    """Whether a rule, an estimator or a process is a user's code."""
    return _definition(part).__module__.partition(".")[0] not in PACKAGES


def _definition(part: Any) -> Any:
    """The function or class that was written down."""
    part = part.func if isinstance(part, functools.partial) else part.function if isinstance(part, Bound) else part
    return inspect.unwrap(part if inspect.isroutine(part) else type(part))


def _code_of(part: Any) -> dict[str, Any]:
    """Its name and, for a user's, a digest of its source where Python has kept that."""
    definition = _definition(part)
    found = {"_target_": f"{definition.__module__}.{definition.__qualname__}"}
    if is_own(part):
        with contextlib.suppress(OSError, TypeError):
            found["source"] = digest(inspect.getsource(definition))
    return found | (part.keywords if isinstance(part, functools.partial) else {})


def option_name(part: Any) -> str:
    """The name of a function, or that of a class as the command would write it."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", _definition(part).__name__).lower()


def settings_of(part: Any) -> dict[str, Any]:
    """The section of run.json for an estimator or another settings object, with a name for its `option`."""
    return dict(plain({"option": option_name(part)} | _code_of(part) | as_plain(part)))


def plan_settings(plan: Plan) -> dict[str, Any]:
    """The keys of the rule and its limit, and of the other parts that are in use."""
    used = [part for part in (plan.transfers, plan.control, plan.allocation) if part != type(part)()]
    settings = {key: value for part in (plan.limit, *used) for key, value in as_plain(part).items()}
    return as_plain(plan.rule) | {key: value for key, value in settings.items() if key not in as_plain(plan.rule)}


def stock_settings(stock: Stock) -> dict[str, Any]:
    """The section for data that are held in memory, and may differ from any file."""
    stock = with_earlier_years(as_caught(stock.as_measured()))
    content = hashlib.sha256(repr([stock.first_year, stock.first_age, stock.observation_weights]).encode())
    tables = [stock.catch, *(getattr(stock.biology, name) for name in TABLE_NAMES)]
    for survey in stock.surveys:
        content.update(repr([survey.name, survey.first_year, survey.first_age, survey.start, survey.end]).encode())
        content.update(b"component" * survey.component)
        tables.append(survey.index)
    for each in (*stock.fleets, *stock.catch_sums):
        own = {name: table for name in OF_A_FLEET if (table := getattr(each, name, None)) is not None}
        absent = [int(year) for year in stock.years if year in each.absent_years]
        content.update(repr([each.name, each.ages, absent, getattr(each, "members", ()), list(own)]).encode())
        tables += [each.catch, *own.values()]
    tables += [*(stock.tags.columns().values() if stock.tags else ())]
    if stock.sam_script or stock.saved_config:
        script = stock.sam_script and vars(stock.sam_script) | {"source": ""}
        content.update(repr([script, stock.saved_config and stock.saved_config.keys]).encode())
    for table in tables:
        content.update(np.nan_to_num(table, nan=-1.0).astype(float).tobytes())
    mean_f = {"fbar": plain(stock.fbar)} | ({"fbar_weighted": True} if stock.fbar_weighted else {})
    units = {} if stock.units == Units() else {"units": vars(stock.units)}
    return {"option": "python", "name": stock.name, **mean_f, **units, "content": content.hexdigest()[:16]}
