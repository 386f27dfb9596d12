"""Say what a run uses: its settings, data and surveys, and the files that it leaves unread."""

import contextlib
import json
import logging
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.sam import Sam
from mse.assessment.sam.config import read_config
from mse.assessment.sam.reproduction import NAME, compared
from mse.command.config import Config
from operating_models.data import Stock, Survey
from operating_models.data.findings import listing, unlogged
from operating_models.data.r.serialised import is_r_file
from operating_models.data.sources import ADDRESSES, sam_config
from operating_models.data.unread import unread_files, unread_message
from operating_models.errors import InputError

log = logging.getLogger(__name__)
_FOR_OTHERS = ("recruits.*", "*.cfg")  # RCT3 and SAM read these, and SAM itself warns of a configuration that it leaves
_ASSESSMENT = ("n.*", "f.*")


def account(config: Config, stock: Stock | None, inputs: Iterable[Path], settings: dict[str, Any]) -> list[str]:
    """Log the lines, and return them for run.json. `stock` is None for a task without data at age."""
    lines = [_options(config, settings)]
    if stock is not None and not config.from_life_history:
        lines += _data(stock)
    for line in lines:
        log.info("%s", line)
    if stock is None or stock.folder is None:
        return lines
    if config.stock.source in ADDRESSES and not stock.saved_config and _reads_usual_configuration(settings):
        _compare_configurations(stock, sam_config(str(config.stock.source)))
    unread = unread_files(stock.folder, inputs)
    chosen = config.stock.data is not None and config.stock.folder().is_dir()  # a file's neighbours may be anything
    chosen = chosen and not is_r_file(Path(stock.file("cn")))  # the reader has named the objects that it left
    doubtful = [path for path in unread if chosen and not any(map(path.match, _FOR_OTHERS))]
    for paths, level in (doubtful, logging.WARNING), ([each for each in unread if each not in doubtful], logging.INFO):
        if paths:
            lines.append(unread_message(stock.folder, paths))
            if any(path.match(pattern) for path in paths for pattern in _ASSESSMENT):
                lines[-1] += (
                    " This run rests on our own fit: only task=refpoints and om.truth take N and F from such files."
                )
            log.log(level, "%s", lines[-1])
    return lines


def reproduction(config: Config, stock: Stock | None) -> list[dict[str, str]]:
    """Refit the fit that the data were saved with, and say whether we reproduce it. A task reuses that refit."""
    if stock is None or stock.saved_fit is None:
        return []
    own = config.estimator if "estimator" in config.uses else None
    model = own if isinstance(own, Sam) and not stock.saved_fit.complete else Sam()  # its keys may stand for the script
    try:
        checks = compared(model.fit(stock), model)
    except InputError as error:
        if own == model:  # the task itself gives that refusal
            return []
        checks = [Check(NAME, "warning", f"We cannot refit {stock.saved_fit.source}: {error}")]
    for check in checks:
        log.log(
            logging.INFO if check.status == "ok" else logging.WARNING,
            "%s",
            f"SAM: {check.finding} {check.advice}".rstrip(),
        )
    return list(map(asdict, checks))


def _reads_usual_configuration(settings: dict[str, Any]) -> bool:
    """Whether SAM is fitted, as the estimator or as the truth, with no `config` of its own."""
    models = settings.get("estimator", {}), settings.get("om", {}).get("assessment_settings") or {}
    return any(model.get("config", "") is None for model in models)


def _compare_configurations(stock: Stock, preset: Path) -> None:
    """The data's own model.cfg wins, but a user who chose the preset should know where it differs."""
    with contextlib.suppress(InputError), unlogged():
        ours, theirs = (vars(read_config(path, stock)) for path in (stock.sam_config or preset, preset))
        if keys := [key for key in ours if not np.array_equal(ours[key], theirs[key])]:
            log.warning(
                "%s differs from the preset's configuration in %s, and SAM reads it first. For the preset's, remove "
                "that file or set estimator.config=%s.", stock.sam_config, ", ".join(keys), preset,
            )  # fmt: skip


def _options(config: Config, settings: dict[str, Any]) -> str:
    sections = {name: values for name, values in settings.items() if isinstance(values, dict)}
    options = [f"{name}={values['option']}" for name, values in sections.items() if "option" in values]
    preset = [
        f"{name}.{key}={json.dumps(values[key], separators=(',', ':'))}".replace('"', "")
        for name, values in sections.items()
        for key in config.preset_keys(name)
        if key in values and f"{name}.{key}" not in config.given
    ]
    from_preset = f" With the preset: {' '.join(preset)}." * bool(preset)
    return f"Settings: {' '.join(options)}.{from_preset} run.json lists every value, defaults included."


def _data(stock: Stock) -> list[str]:
    landed = "" if (stock.biology.landed_fraction < 1.0).any() else " All the catch counts as landed."
    return [
        f"Data: catches of {stock.first_year}-{stock.last_year} at ages {stock.first_age}-{stock.last_age}.{landed}",
        f"Surveys: {'; '.join(map(_survey, stock.surveys)) or 'none'}.",
        *([f"Tags: {len(stock.tags):,} rows, released in {listing(stock.tags.release_year)}."] if stock.tags else []),
    ]


def _survey(survey: Survey) -> str:
    years = survey.years[(survey.index > 0.0).any(axis=1)]
    ages = f"ages {survey.ages[0]}-{survey.ages[-1]}" if len(survey.ages) > 1 else f"age {listing(survey.ages)}"
    span = f"{years[0]}-{years[-1]}" if len(years) else "no values"
    ages = ages if len(survey.ages) else "a spawning component" if survey.component else "no ages"
    return f"{survey.name} ({span}, {ages})"
