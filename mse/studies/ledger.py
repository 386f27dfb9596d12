"""Which files of a folder fishmse wrote. No other file is ever replaced, and no link is followed."""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from mse.execution.atomic import CannotWrite, atomic, settle
from mse.execution.fingerprint import file_hash
from mse.report.stored import UNFINISHED, refuse_link, refuse_unless_signed
from operating_models.errors import require

LEDGER, DRAFTS = ".fishmse.files", ".fishmse.part"


class Ledger:
    """The hashes of the files that fishmse wrote into a folder, by their paths within it.

    A hash is entered before its file is put in place, so a run that is killed in between still knows its files.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._hashes = folder, dict[str, list[str]]()
        self._unlisted = False  # a finished run of a release that kept no ledger: its tables are taken for its own
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            self._hashes = {name: list(each) for name, each in json.loads((folder / LEDGER).read_bytes()).items()}
        for name in () if self._hashes else (UNFINISHED, "run.json"):  # a copy may lack the hidden files
            with contextlib.suppress(OSError, ValueError, TypeError, AttributeError, KeyError):
                run = json.loads((folder / name).read_bytes())
                self._unlisted = bool(run["format_version"]) and "written" not in run
                self._hashes = {name: [each["sha256"]] for name, each in run.get("written", {}).items()}

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Refuse to go on if writing these, or run.json and the report, would replace someone else's file."""
        for name in ("run.json", "report.html"):
            refuse_unless_signed(self.folder / name)
        for name in names:
            path = self.folder / name
            for each in (*reversed(Path(name).parents[:-1]), Path(name)):
                refuse_link(self.folder / each)
            if path.exists() and not (path.is_file() and self._unlisted):
                what = "was changed after fishmse wrote it" if name in self._hashes else "was not written by fishmse"
                require(
                    file_hash(path) in self._hashes.get(name, ()),
                    f"{path} {what}, and this run would replace it. Move or delete it, or name another folder in out=.",
                )

    @contextlib.contextmanager
    def drafts(self) -> Iterator[Path]:
        """An empty folder to write to, and to `deliver` from."""
        drafts = self.folder / DRAFTS
        refuse_link(drafts)
        shutil.rmtree(drafts, ignore_errors=True)
        try:
            drafts.mkdir()
            yield drafts
        except OSError as error:
            path = Path(error.filename or self.folder)
            place = self.folder / path.relative_to(drafts) if path.is_relative_to(drafts) else path
            raise CannotWrite.because(error, place) from None
        finally:
            shutil.rmtree(drafts, ignore_errors=True)

    def deliver(self, drafts: Path) -> dict[str, str | None]:
        """Put every draft in its place, or none if any place is taken. Returns their hashes."""
        new = {path.relative_to(drafts).as_posix(): file_hash(path) for path in drafts.rglob("*") if path.is_file()}
        self.refuse_foreign(new)
        for name, content in new.items():
            self._hashes[name] = [each for each in (file_hash(self.folder / name), content) if each]
        with atomic(self.folder / LEDGER) as draft:
            draft.write_text(json.dumps(self._hashes), encoding="utf-8")
        if (self.folder / "run.json").exists():  # it marks a finished run, and would describe the old tables
            (self.folder / "run.json").replace(self.folder / UNFINISHED)
        for name in sorted(new):
            try:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                settle(drafts / name, self.folder / name)
            except OSError as error:
                raise CannotWrite.because(error, self.folder / name) from None
        return new
