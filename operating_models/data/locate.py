"""Find which file holds which table: from an index file, the files' names, or the type codes in them."""

from __future__ import annotations

import contextlib
import itertools
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from operating_models.data.findings import Findings, Level
from operating_models.data.fleet_names import BY_FLEET, FLEETS, FleetChoice, fleet_table
from operating_models.data.limits import MAX_FILES
from operating_models.data.lowestoft import BY_FLEETS, read_table, type_code
from operating_models.data.roles import BY_CODE, BY_NAME, NEEDED, ROLES, named_in, squeezed
from operating_models.data.sheets import OTHER_WORKBOOKS, SHEETS, WORKBOOKS, Sheet, read_sheet, read_sheets
from operating_models.data.text import TextLine, read_lines
from operating_models.errors import InputError, require

_NOT_DATA = re.compile(
    r"^[.~]|~$|\.(md|json|cfg|ya?ml|html|r|rmd|py|rdata|rd[as]|parquet|pdf|png|docx?|zip|bak|log)$", re.I
)
_FOR_OTHER_READERS = ("n", "f", "published", "weights", "lengths", "series", "recruits", "tags", "components")
_INDEX_ORDER = ("landings", *NEEDED)
_FLEET_MARK = re.compile(r"0*\d{1,2}|[a-z]|f\d+|.*fleet.*")


@dataclass(frozen=True, eq=False)
class Source:
    """A file, or one sheet of a workbook."""

    path: Path
    sheet: Sheet | None = None

    def __str__(self) -> str:
        return self.sheet.source if self.sheet else str(self.path)

    @property
    def name(self) -> str:
        return self.sheet.name if self.sheet else self.path.stem

    @property
    def label(self) -> str:
        return f"sheet {self.sheet.name}" if self.sheet else self.path.name

    @property
    def tabular(self) -> bool:
        """A spreadsheet, as against a Lowestoft file."""
        return self.path.suffix.lower() in SHEETS + OTHER_WORKBOOKS and self.code is None

    @cached_property
    def code(self) -> int | None:
        """None for what is no Lowestoft file."""
        with contextlib.suppress(InputError):
            return None if self.sheet else type_code(self.path)
        return None

    @cached_property
    def yearly(self) -> bool:
        """Whether it is a Lowestoft table with one value a year, as totals in tonnes are."""
        with contextlib.suppress(InputError):
            if self.code not in (None, 100) and (table := read_table(self.path, Findings())):
                return table.is_yearly
        return False

    def cells(self) -> Sheet:
        return self.sheet or read_sheet(self.path)


@dataclass
class Located:
    folder: Path
    sources: list[Source]  # all that might hold data
    tables: dict[str, Source] = field(default_factory=dict)
    index: Path | None = None
    unsettled: set[str] = field(default_factory=set)  # tables whose absence is reported already
    given: set[str] = field(default_factory=set)  # tables whose file a setting names
    fleets: dict[str, dict[str, Source]] = field(default_factory=dict)  # the tables of each, which are not in `sources`
    sums: dict[str, Source] = field(default_factory=dict)
    fleet_list: Path | None = None
    whole_alone: bool = False  # the user wants no fleets, whatever files of theirs there are

    @property
    def unused(self) -> list[Source]:
        free = [source for source in self.sources if source not in self.tables.values() and source.path != self.index]
        return [source for source in free if source.name.lower() not in _FOR_OTHER_READERS]


def locate(
    data: Path, findings: Findings, survey_file: Path | None = None, fleets: FleetChoice | None = None
) -> Located:
    """`data` is a folder, an index file, a workbook, or the catch file of one set among several."""
    require(data.exists(), f"{data} does not exist. Set stock.data to the folder of your files, or to an index file.")
    found = _locate(_data_folder(data), survey_file, fleets or FleetChoice(), findings)
    _compare_codes(found, findings)
    return found


def _data_folder(data: Path) -> Path:
    """The folder data/, if the tables are in there and not beside it."""
    if not (data / "data").is_dir():
        return data
    own = any(_is_table(path) or path.suffix.lower() in WORKBOOKS for path in _files(data))
    return data / "data" if not own and any(map(_is_table, _files(data / "data"))) else data


def _is_table(path: Path) -> bool:
    return bool(named_in(path.stem) & {"cn", "ln"}) or Source(path).code not in (None, 100)


def survey_path(folder: Path, survey_file: Path) -> Path:
    path = folder / survey_file if (folder / survey_file).is_file() else survey_file.expanduser()
    require(path.is_file(), f"stock.survey_file is {survey_file}, which is not in {folder}. Correct the name.")
    return path


def _start(folder: Path, sources: list[Source], survey_file: Path | None) -> Located:
    found = Located(folder, sources)
    if survey_file:
        path = survey_path(folder, survey_file)
        found.tables["survey"] = next((each for each in sources if each.path == path), Source(path))
        found.given.add("survey")
    return found


def _set_fleets_aside(found: Located, choice: FleetChoice) -> None:
    """Take the tables of the fleets and of their sums out of the sources."""
    names, found.fleet_list = choice.listed(found.folder, [source.name for source in found.sources])
    found.fleets, rest = {name: {} for name in names}, list[Source]()
    for source in found.sources:
        if role := fleet_table(source.name, names):
            owner, key = (found.fleets[role[0]], role[1]) if role[0] in names else (found.sums, role[0])
            require(key not in owner, f"{owner.get(key)} and {source} hold the same table of {role[0]}. Keep one.")
            owner[key] = source
        elif source.path.name != FLEETS or source.code is not None:
            rest.append(source)
    found.sources = rest
    for name, tables in found.fleets.items():
        require(
            "cn" in tables,
            f"{found.folder} has no catches of the fleet {name}. Add cn_{name}.dat, or correct "
            f"{found.fleet_list or 'stock.fleets'}.",
        )


def _locate(data: Path, survey_file: Path | None, fleets: FleetChoice, findings: Findings) -> Located:
    if data.is_file() and data.suffix.lower() in WORKBOOKS + OTHER_WORKBOOKS and len(sheets := read_sheets(data)) > 1:
        found = _start(data.parent, [Source(data, sheet) for sheet in sheets], survey_file)
        _set_fleets_aside(found, replace(fleets, names=fleets.names or ()))
        return _by_name(found, _catch(found, findings), findings)
    folder = data if data.is_dir() else data.parent
    found = _start(folder, [Source(path) for path in _files(folder)], survey_file)
    _set_fleets_aside(found, fleets if data.is_dir() else replace(fleets, names=fleets.names or ()))
    found.whole_alone = fleets.names is not None and not fleets.names
    if data.is_dir():
        plain = any(source.path.name.lower() == "cn.dat" for source in found.sources)
        if not plain and (index := _only_index(found)):
            return _by_index(found, index, findings)
        if not plain and not any(named_in(source.name) == {"cn"} for source in found.sources):
            found.sources = [part for source in found.sources for part in _opened(source, findings)]
        return _by_name(found, _catch(found, findings), findings)
    if _entries(data):
        return _by_index(found, data, findings)
    chosen = [each for each in found.sources if each.path == data and ("cn" in named_in(each.name) or each.code == 2)]
    require(chosen, f"{data} is neither an index file nor a table of catches. Set stock.data to its folder.")
    return _by_name(found, chosen[0], findings)


def _files(folder: Path) -> list[Path]:
    try:
        paths = list(itertools.islice(folder.iterdir(), MAX_FILES + 1))
    except OSError as error:
        raise InputError(f"{folder}: cannot read it ({error.strerror}). Check its permissions.") from None
    require(
        len(paths) <= MAX_FILES,
        f"{folder} is over the limit of {MAX_FILES} files. Give the data a folder of their own.",
    )
    return sorted(path for path in paths if not (path.is_dir() or _NOT_DATA.search(path.name)))


def _opened(source: Source, findings: Findings) -> list[Source]:
    if source.path.suffix.lower() in WORKBOOKS and not named_in(source.name):
        with findings.catching("warning"):
            if len(sheets := read_sheets(source.path)) > 1:
                return [Source(source.path, sheet) for sheet in sheets]
    return [source]


def _entries(path: Path) -> list[TextLine]:
    """The lines of an index file that name a file or hold its place. None if it is no index file."""
    try:
        lines = read_lines(path) if path.stat().st_size < 20_000 and path.suffix.lower() not in SHEETS else []
    except (InputError, OSError):
        return []
    lines = [line for line in lines if line.words]
    top = next(
        (
            place
            for place, line in enumerate(lines[:4])
            if line.words[0].strip(",;") in ("1", "2") and len(line.words) < 6
        ),
        None,
    )
    lines = lines[1 if top is None else top + 1 :]
    named = sum(bool(re.fullmatch(r".*\w\.[A-Za-z]\w{0,3}", _file_name(line))) for line in lines)
    held = named if top is None else sum(bool(re.search(r"[A-Za-z]{2}", line.words[0])) for line in lines)
    return (
        lines
        if (named >= 5 or held >= 7)
        and 2 * held > len(lines)
        and (top is not None or "ind" in path.name.lower() or "idx" in path.name.lower())
        else []
    )


def _file_name(line: TextLine) -> str:
    text = line.text.split("#")[0].strip(" \t,;\"'")
    return re.split(r"\s{2,}|\t|(?<=\.\w{3})\s", text)[0].replace("\\", "/")


def _only_index(found: Located) -> Path | None:
    names = {source.path.name.lower() for source in found.sources}
    lists: dict[tuple[str, ...], Path] = {}
    for source in found.sources:
        listed = tuple(_file_name(line).rpartition("/")[2].lower() for line in _entries(source.path))
        if len(names.intersection(listed)) >= 3 and source.code is None:
            lists.setdefault(listed, source.path)
    require(
        len(lists) < 2,
        f"{found.folder} has several index files ({', '.join(path.name for path in lists.values())}). "
        "Set stock.data to the one to read.",
    )
    return next(iter(lists.values()), None)


def _by_index(found: Located, index: Path, findings: Findings) -> Located:
    found.index, lines = index, _entries(index)
    listed = [_listed(found, line) for line in lines]
    for line, source, table in zip(lines, listed, _index_tables(listed, lines, findings), strict=True):
        name = _file_name(line)
        if table in found.given or (source is None and found.given & named_in(name)):
            continue
        if source is None and re.search(r"\w", name):
            level: Level = "error" if table in NEEDED or "survey" in named_in(name) else "warning"
            findings.add(level, f"{line}: {name} is not in {found.folder}. Add the file, or correct the line.")
            found.unsettled.add(table or "")
        elif source and table in found.tables:
            both = f"{source.path.name} and {found.tables[table].path.name}"
            findings.add("error", f"{line}: {both} both stand for {ROLES[table].meaning}. Keep one.")
        elif source and table:
            found.tables[table] = source
    catch = found.tables.get("cn") or found.tables.get("ln")
    for table in (*_INDEX_ORDER, "lf", "lw", "dw", "survey"):
        if catch and table not in found.tables and table not in found.unsettled and table != "cn":
            _choose(found, table, catch, findings)
    return found


def _index_tables(listed: list[Source | None], lines: list[TextLine], findings: Findings) -> list[str | None]:
    """What each line stands for. The first eight have fixed places, but index files leave lines out.

    So a place yields to a file's name, or to its type code, unless the other of the two confirms the place.
    A table of one value a year keeps the place of the landings, whatever its code.
    """
    codes = [(source.code or 0) if source else 0 for source in listed]
    names = [named_in(source.name) if source else set() for source in listed]
    totals = bool(listed[0] and listed[0].yearly)
    no_landings = not totals and "landings" not in names[0] and (codes[0] == 2 or names[0] == {"cn"}) and codes[1] != 2
    tables: list[str | None] = []
    for line, source, code, named, place in zip(
        lines, listed, codes, names, [*_INDEX_ORDER[no_landings:], *[None] * len(listed)], strict=False
    ):
        coded = BY_CODE.get(code) if codes.count(code) == 1 or code == 100 else None
        if coded == "survey" or (place is None and code > 20):
            tables.append({25: "all cn", 26: "all cw"}.get(code) or coded)
        elif place is None:
            tables.append(next((each for each in ("lf", "lw", "dw", "survey") if each in named), None))
        elif listed.count(source) > 1 or place in named or place == coded or (place == "landings" and totals):
            tables.append(place)
        else:
            tables.append(next(iter(named)) if len(named) == 1 and named <= set(_INDEX_ORDER) else coded or place)
        if source and place and listed.count(source) == 1:
            _compare_clues(line, tables[-1] or place, place, named, coded, findings)
    if "all cn" in tables or "dn" in tables:  # FLR's form, in which the first tables are of the landings alone
        tables = [{"cn": "ln", "cw": "lw"}.get(table or "", table) for table in tables]
    return [table and table.removeprefix("all ") for table in tables]


def _compare_clues(
    line: TextLine, table: str, place: str, named: set[str], coded: str | None, findings: Findings
) -> None:
    """Warn where a file is read against its name, or against its place on the word of one clue alone."""
    told = f"{line}: {_file_name(line)} is read as the {ROLES[table].meaning}, though its"
    if table not in named and (others := named & set(NEEDED)):
        findings.add("warning", f"{told} name is that of the {ROLES[min(others)].meaning}. Check the list.")
    elif table not in (place, "survey") and not (table in named and table == coded):
        findings.add("warning", f"{told} place is that of the {ROLES[place].meaning}. Check the list.")


def _compare_codes(found: Located, findings: Findings) -> None:
    """A type code that several files share was copied along with the header, and says nothing."""
    codes = [source.code for source in found.tables.values()]
    for table, source in found.tables.items():
        coded = BY_CODE.get(source.code or 0)
        own = table == "landings" or (table in NEEDED and codes.count(source.code) == 1)
        if own and coded not in (None, table):
            findings.add(
                "warning",
                f"{source} is read as the {ROLES[table].meaning}, but its type code, {source.code}, stands for the "
                f"{ROLES[str(coded)].meaning}. Check the file, and set the code to {ROLES[table].code}.",
            )


def _listed(found: Located, line: TextLine) -> Source | None:
    """In any case, and in the index file's own folder if the path is that of another computer."""
    name = _file_name(line)
    with contextlib.suppress(OSError, ValueError):
        if "/" in name and (found.folder / name).is_file() and (found.folder / name).parent != found.folder:
            return Source(found.folder / name)
    name = name.rpartition("/")[2]
    matches = [source for source in found.sources if source.path.name.lower() == name.lower()]
    return min(matches, key=lambda source: source.path.name != name, default=None)


def _affixes(catch: Source) -> list[tuple[str, str]]:
    """What stands before and after the catch table's name: ("hadiv", "") in hadivcn."""
    name = squeezed(catch.name)
    names = [each for each in ("cn", *ROLES["cn"].names) if each in name]
    return [(name[: name.rindex(each)], name[name.rindex(each) + len(each) :]) for each in names]


def _in_set(source: Source, catch: Source) -> set[str]:
    """The tables that the source's name stands for, if it is built like the catch file's."""
    name = squeezed(source.name)
    middles = [name[len(a) : len(name) - len(b)] for a, b in _affixes(catch) if name.startswith(a) and name.endswith(b)]
    return {BY_NAME[middle] for middle in middles if middle in BY_NAME}


def _catch(found: Located, findings: Findings) -> Source | None:
    """The one table of catch numbers."""
    sources = found.sources
    named = [
        source
        for source in sources
        if named_in(source.name) == {"cn"}
        or (_affixes(source) and len(set().union(*(_in_set(each, source) for each in sources))) > 3)
    ]
    named = named or [source for source in sources if source.code == 2 and not named_in(source.name)]
    plain = [source for source in named if BY_NAME.get(squeezed(source.name)) == "cn"]
    best = [source for source in plain if source.path.name.lower() == "cn.dat"] or plain or named
    fleets = [source for source in named if any(_FLEET_MARK.fullmatch(a + b) for a, b in _affixes(source))]
    if found.fleets:
        for source in (source for source in named if source not in plain):
            findings.add("warning", f"{source} is not read. If it is a fleet's catch, name that in stock.fleets.")
        return next(iter(best), None) if plain else None
    if len(best) > 1 or (fleets and len(named) > 1 and not found.whole_alone):
        findings.add(
            "error",
            f"{found.folder} has several tables of catch numbers ({', '.join(each.label for each in named)}). "
            f"{BY_FLEETS} Give them in the order of model.cfg. If they are versions of one table, set stock.data to "
            "the file to read.",
        )
        found.unsettled.add("cn")
    return best[0] if len(best) == 1 else None


def _by_name(found: Located, catch: Source | None, findings: Findings) -> Located:
    if catch:
        found.tables["cn"] = catch
    elif "cn" in found.unsettled:
        found.unsettled |= set(ROLES)
        return found
    for table in ROLES:
        if table != "cn" and table not in found.given:
            _choose(found, table, catch, findings)
    return found


def _choose(found: Located, table: str, catch: Source | None, findings: Findings) -> None:
    """Named like the catch file, else plainly, else with the table's name as a word, else by its type code."""
    free = [source for source in found.unused if not (table == "survey" and source.tabular)]
    guessed = table in NEEDED and not (found.fleets and table in BY_FLEET)  # a leftover may be another fleet's
    sure = [source for source in free if catch and table in _in_set(source, catch)]
    sure = sure or [source for source in free if BY_NAME.get(squeezed(source.name)) == table]
    best = sure
    if not sure and guessed:
        best = [source for source in free if named_in(source.name) == {table} and source.code != 100]
        best = best or [source for source in free if source.code == ROLES[table].code and not named_in(source.name)]
    elif not sure and table == "survey":
        best = [source for source in free if source.code == 100]
    best = [source for source in best if source.path.name.lower() == f"{table}.dat"] or best
    best = (
        [source for source in best if catch and source.path.suffix.lower() == catch.path.suffix.lower()] or best
        if table != "survey"
        else best
    )
    meaning = ROLES[table].meaning
    if len(best) == 1:
        found.tables[table] = best[0]
        if not sure or (found.index and table in NEEDED):
            findings.add("note", f"{best[0]} is taken for the table of {meaning}.")
    elif best:
        findings.add(
            "warning" if table == "landings" else "error",
            f"{' and '.join(map(str, best))} could each hold the {meaning}. Name the one to read {table}.dat"
            f"{', or set stock.survey_file' * (table == 'survey')}.",
        )
        found.unsettled.add(table)
