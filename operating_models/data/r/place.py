"""Find a stock's tables where they may be text, R's objects, or both."""

from collections.abc import Sequence
from pathlib import Path

from operating_models.data.findings import Findings
from operating_models.data.fleet_names import FleetChoice
from operating_models.data.locate import Located, Source, locate, survey_path
from operating_models.data.r.assemble import KEY, assemble, results_beside, run_beside
from operating_models.data.r.catalogue import r_files
from operating_models.data.r.contents import Contents
from operating_models.data.r.serialised import is_r_file
from operating_models.data.roles import BY_NAME, squeezed
from operating_models.data.unread import conf_beside
from operating_models.errors import require


def locate_all(
    data: Path, survey_file: Path | None, names: Sequence[str], findings: Findings, fleets: FleetChoice
) -> tuple[Located, Contents]:
    """Tables of text come first, unless `names` chooses objects, or a run keeps its configuration in its fit alone."""
    own = Findings()
    saved = data if is_r_file(data) and data.is_file() else None
    if saved is None:
        inside = next((each for each in (data, data / "data") if each.is_dir() and r_files(each)), None)
        if inside and names and not (survey_file and is_r_file(survey_file)):
            saved = inside
        else:
            found = locate(data, own, survey_file, fleets)
            has_catch = found.fleets or {"cn", "ln"} & (set(found.tables) | found.unsettled)
            saved = (_instead_of_text(found, findings) if data.is_dir() else None) if has_catch else inside
    if saved is None:
        findings += own
        return found, _beside_text(found, names, findings)
    folder = saved if saved.is_dir() else saved.parent
    surveys = survey_path(folder, survey_file) if survey_file else None
    contents = assemble(saved, surveys, names, findings)
    if fleets.names is not None and (fleets.names or contents.by_fleet.fleets):
        contents.rename_fleets(fleets.names, str(saved))
    found = Located(
        folder, [], {name: Source(path) for name, path in contents.files.items() if name in contents.tables}
    )
    if surveys and not is_r_file(surveys):
        found.tables["survey"] = Source(surveys)
    run = folder.resolve()
    if saved.is_dir() or saved.stem.lower() in ("model", "fit"):
        contents.name = contents.name or (run.parent if run.name.lower() in ("run", "data") else run).name
    contents.name = contents.name or saved.stem
    return found, contents


def totals_beside(folder: Path) -> dict[str, Source]:
    """SAM's objects hold no reported totals, so a correction of the sum of products takes them from a file."""
    paths = [path for path in sorted(folder.glob("*.[dD][aA][tT]")) if BY_NAME.get(squeezed(path.stem)) == "landings"]
    require(
        len(paths) < 2,
        f"{folder} has several files of totals for stock.sop_correction: {', '.join(path.name for path in paths)}. "
        "Keep one.",
    )
    return {"landings": Source(paths[0])} if paths else {}


def _instead_of_text(found: Located, findings: Findings) -> Path | None:
    """The fit of a run that has no model.cfg."""
    fit, conf = run_beside(found.folder), conf_beside(found.folder)
    if fit is None or any(each and (each / "model.cfg").is_file() for each in (found.folder, conf)):
        return None
    findings.add(
        "warning",
        f"{found.folder} has no model.cfg, so the fit in {fit} is read, and not these tables. To read them instead, "
        f"set stock.data={found.folder / 'cn.dat'} estimator.config={fit}.",
    )
    return fit


def _beside_text(found: Located, names: Sequence[str], findings: Findings) -> Contents:
    """Surveys from a file of R's, and the results of the run that the tables belong to."""
    contents = Contents()
    if (surveys := found.tables.get("survey")) and is_r_file(surveys.path):
        contents = assemble(None, found.tables.pop("survey").path, names, findings)
    else:
        require(not names, f"{KEY} is set, but {found.folder} has no .RData, .rda or .rds file. Leave it out.")
    if fit := run_beside(found.folder):
        with findings.catching("warning"):
            contents.fit, contents.files["saved fit"] = results_beside(fit), fit
    return contents
