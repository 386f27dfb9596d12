"""The public data of the stock presets: downloaded once by commit and hash, and converted to Lowestoft files.

addresses.json gives each stock's files as REPOSITORY/COMMIT/PATH, with their SHA-256. NAME.cfg configures SAM,
unless the source is a saved fit, which holds its own configuration and is not converted.
"""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from operating_models.data.folder import BUNDLED
from operating_models.errors import require

log = logging.getLogger(__name__)
_HERE = Path(__file__).parent
ADDRESSES: dict[str, dict[str, str]] = json.loads((_HERE / "addresses.json").read_text(encoding="utf-8"))


def sam_config(source: str) -> Path:
    """The model.cfg of one of `ADDRESSES`."""
    return _HERE / f"{source}.cfg"


def source_place(source: str) -> Path:
    """Where the folder of a source's data is, or will be once it is made."""
    bundled = [folder.name for folder in BUNDLED.iterdir()]
    if source in bundled:
        return BUNDLED / source
    known = ", ".join(sorted([*bundled, *ADDRESSES]))
    require(source in ADDRESSES, f"stock.source={source} does not exist. Set stock.data=DIR, or choose from: {known}.")
    files = [*_configs(source), *sorted(_HERE.glob("*.py"))]
    recipe = [json.dumps(ADDRESSES[source]).encode(), *map(Path.read_bytes, files)]
    return _cache() / "stocks" / hashlib.sha256(b"".join(recipe)).hexdigest()[:8] / source


def _cache() -> Path:
    return Path(os.environ.get("FISHMSE_CACHE") or user_cache_path("fishmse", appauthor=False))


def _configs(source: str) -> list[Path]:
    return [path for path in [sam_config(source)] if path.exists()]


def source_folder(source: str) -> Path:
    """The folder of a source's data, which is made on first use. It appears whole or not at all."""
    folder = source_place(source)
    if source not in ADDRESSES:
        return folder
    seal = folder.with_name(f"{source}.sha256")
    if folder.is_dir() and not (seal.is_file() and set(seal.read_bytes().splitlines()) <= _hashes(folder)):
        aside = folder.rename(Path(tempfile.mkdtemp(prefix="changed-", dir=folder.parent), source))
        log.warning(
            "The cached data of %s were changed, and are made again. The changed ones are in %s.", source, aside
        )
    if not folder.is_dir():
        from operating_models.data.sources.conversions import convert
        from operating_models.data.sources.download import download

        files = download(source, ADDRESSES[source], _cache() / "downloads")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, source)
            draft.mkdir()
            convert(source, {file.name: file for file in files}, draft)
            for config in _configs(source):
                shutil.copyfile(config, draft / "model.cfg")
            Path(scratch, "seal").write_bytes(b"\n".join(sorted(_hashes(draft))))
            Path(scratch, "seal").replace(seal)
            try:
                draft.rename(folder)
            except OSError:
                if not folder.is_dir():  # or else another process was quicker
                    raise
    return folder


def _hashes(folder: Path) -> set[bytes]:
    files = filter(Path.is_file, folder.rglob("*"))
    return {
        f"{hashlib.sha256(path.read_bytes()).hexdigest()} ".encode() + os.fsencode(path.relative_to(folder))
        for path in files
    }
