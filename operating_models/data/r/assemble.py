"""Put together the objects of one stock, from one file of R's or several."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from operating_models.data.findings import Findings
from operating_models.data.r.attach import name_rows
from operating_models.data.r.catalogue import Candidate, Catalogue, r_files
from operating_models.data.r.configuration import configuration_of
from operating_models.data.r.contents import Contents
from operating_models.data.r.flr import extend_as_flsam, flsam_results, index_contents, stock_contents
from operating_models.data.r.objects import NULL
from operating_models.data.r.sam_data import sam_data
from operating_models.data.r.sam_fit import sam_fit, sam_results
from operating_models.data.r.serialised import is_r_file
from operating_models.data.saved import SavedFit
from operating_models.data.table import NO_AGE
from operating_models.errors import InputError, require

KEY = "stock.objects"


def assemble(data: Path | None, survey_file: Path | None, names: Sequence[str], findings: Findings) -> Contents:
    """`data` is None where the tables are text. A `survey_file` of any kind replaces the surveys of the data."""
    own_surveys = survey_file if survey_file and is_r_file(survey_file) else None
    catalogue = Catalogue([path for path in (data, own_surveys) if path], names, KEY)
    contents, used = _stock(catalogue, findings) if data else (Contents(), [])
    by_flsam = any(each.content.kind == "S4" and each.role != "FLStock" for each in used)
    if own_surveys or not (survey_file or contents.surveys):
        indices = catalogue.every("FLIndices", within=own_surveys)
        require(indices or not own_surveys, f"{own_surveys} holds no FLIndices. {catalogue.contents()}")
        if not all(each in catalogue.named for each in indices):
            catalogue.require_one(indices)
        if indices:
            found = index_contents([each.content for each in indices], findings, by_flsam=by_flsam)
            contents.surveys, contents.components = found.surveys, found.components
            contents.files["survey"] = indices[0].path
            contents.files |= {f"survey {number}": each.path for number, each in enumerate(indices[1:], 2)}
            used += indices
        if by_flsam:
            extend_as_flsam(contents, findings)
    elif survey_file:
        contents.surveys, contents.components = [], ()
    for place, survey in enumerate(contents.surveys):
        if math.isnan(survey.start + survey.end) and (
            survey.table.first_age == NO_AGE or survey.name in contents.components
        ):
            contents.surveys[place] = replace(survey, start=0.0, end=0.0)
            findings.add(
                "note", f"{survey.table.source} has no time of year. SAM needs none; other models take 1 January."
            )
    if idle := [each for each in catalogue.named if each not in used]:
        raise InputError(
            f"{KEY} names {catalogue.listing(idle)}, but {catalogue.listing(used)} cannot use that. Remove it."
        )
    told = f"{catalogue.source}: read {catalogue.listing(used)}."
    if others := [each for each in catalogue.candidates if each not in used]:
        told += f" {KEY} can choose {catalogue.listing(others, most=8)}."
    findings.add("note", told)
    return contents


def _stock(catalogue: Catalogue, findings: Findings) -> tuple[Contents, list[Candidate]]:
    """A fit is complete, so it comes before the objects that it may have been made from."""
    if (main := catalogue.one("sam fit", "FLStock", "SAM data list")) is None:
        raise InputError(f"{catalogue.source} holds no sam fit, FLStock or data of SAM. {catalogue.contents()}")
    if main.role == "FLStock":
        contents = stock_contents(main.content, findings)
    else:
        contents = sam_fit(main) if main.role == "sam fit" else sam_data(main.content, NULL)
    contents.files = dict.fromkeys([*contents.tables, *["survey"] * bool(contents.surveys)], main.path)
    if main.role == "sam fit" and not any(each.role == "SAM configuration" for each in catalogue.named):
        return contents, [main]
    used = [main]
    apart = any(each.role == "SAM configuration" for each in catalogue.named)
    if settings := catalogue.one("SAM configuration") if apart else catalogue.one("SAM configuration", "FLSAM fit"):
        used.append(settings)
        contents.configuration = configuration_of(settings)
        if main.role != "FLStock":  # SAM's own list has its surveys in the order of the rows
            name_rows(contents, [survey.name for survey in contents.surveys])
        contents.fbar = None if "fbarRange" in contents.configuration.keys else contents.fbar
    if main.role == "FLStock" and len(results := catalogue.every("FLSAM fit")) == 1 and len(results[0].route) == 1:
        contents.fit = flsam_results(results[0].content)
        used += [each for each in results if each not in used]
    return contents, used


def run_beside(folder: Path) -> Path | None:
    """The fit that stockassessment.org keeps in run/, beside data/."""
    run = folder.resolve().parent / "run" if folder.resolve().name.lower() == "data" else None
    return next((path for path in (r_files(run) if run else ()) if path.name.lower() == "model.rdata"), None)


def results_beside(path: Path) -> SavedFit | None:
    """Those of a run whose tables and model.cfg were read in place of its fit."""
    if (found := Catalogue([path], (), KEY).one("sam fit")) is None:
        return None
    cause = (
        "The run's script may change the data or the configuration, or fix parameters, and only the fit keeps that: "
        f"set stock.data={path}."
    )
    return replace(sam_results(found.content), parameters={}, causes=(cause,))
