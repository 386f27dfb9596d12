"""The files beside a stock's data that a run did not read."""

import re
from collections.abc import Iterable
from pathlib import Path

from operating_models.data.findings import MOST_OF_A_KIND

_PROSE = re.compile(
    r"^[.~]|~$|^(read_?me|licen[cs]e|copying|notes?|changelog|makefile|thumbs\.db|desktop\.ini)\b"
    r"|\.(md|rst|json|ya?ml|toml|html?|tex|bib|pdf|png|jpe?g|svg|docx?|pptx?|r|rmd|rproj|py|ipynb|sh|bak|log)$",
    re.I,
)
_TAGS = re.compile(r"(^|[\W_])(tags?|tagging|recaptures?)([\W_\d]|$)", re.I)


def conf_beside(folder: Path) -> Path | None:
    """stockassessment.org keeps a run's tables in data/, and its model.cfg in conf/."""
    if folder.name.lower() != "data":
        folder = folder.resolve()
    conf = folder.parent / "conf"
    return conf if folder.name.lower() == "data" and conf.is_dir() else None


def unread_files(folder: Path, read: Iterable[Path]) -> list[Path]:
    """The data files of a folder, and the .cfg files of a conf/ beside it, that are not among those `read`.

    Hidden files, folders, prose, pictures and scripts are no data files.
    """
    known, conf = {path.resolve() for path in read}, conf_beside(folder)
    paths = [*sorted(folder.glob("*")), *sorted(conf.glob("*.[cC][fF][gG]") if conf else ())]
    return [path for path in paths if path.is_file() and not _PROSE.search(path.name) and path.resolve() not in known]


def holds_tags(path: Path) -> bool:
    """By its name."""
    return bool(_TAGS.search(path.stem))


def unread_message(folder: Path, unread: list[Path]) -> str:
    """One line that names them."""
    most = 10 * MOST_OF_A_KIND
    names = ", ".join(path.name if path.parent == folder else str(path) for path in unread[:most])
    return f"{folder}: not read: {names}{' and more' * (len(unread) > most)}."
