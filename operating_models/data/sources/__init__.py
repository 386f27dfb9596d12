"""The public data of the stock presets: downloaded once by commit and hash, and converted to Lowestoft files.

addresses.json gives each stock's files as REPOSITORY/COMMIT/PATH, with their SHA-256. NAME.cfg configures SAM.
"""

import hashlib
import json
import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from operating_models.data.folder import BUNDLED
from operating_models.errors import require

_HERE = Path(__file__).parent
ADDRESSES: dict[str, dict[str, str]] = json.loads((_HERE / "addresses.json").read_text(encoding="utf-8"))


def sam_config(source: str) -> Path:
    """The model.cfg of one of `ADDRESSES`."""
    return _HERE / f"{source}.cfg"


def source_folder(source: str) -> Path:
    """The folder of a source's Lowestoft files, which is made on first use. It appears whole or not at all."""
    bundled = [folder.name for folder in BUNDLED.iterdir()]
    if source in bundled:
        return BUNDLED / source
    known = ", ".join(sorted([*bundled, *ADDRESSES]))
    require(source in ADDRESSES, f"stock.source={source} does not exist. Set stock.data=DIR, or choose from: {known}.")
    cache = Path(os.environ.get("FISHMSE_CACHE") or user_cache_path("fishmse", appauthor=False))
    config = sam_config(source)
    recipe = [json.dumps(ADDRESSES[source]).encode(), *map(Path.read_bytes, [config, *sorted(_HERE.glob("*.py"))])]
    folder = cache / "stocks" / hashlib.sha256(b"".join(recipe)).hexdigest()[:8] / source
    if not folder.is_dir():
        from operating_models.data.sources.conversions import convert
        from operating_models.data.sources.download import download

        files = download(source, ADDRESSES[source], cache / "downloads")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, source)
            draft.mkdir()
            convert(source, {file.name: file for file in files}, draft)
            shutil.copyfile(config, draft / "model.cfg")
            try:
                draft.rename(folder)
            except OSError:
                if not folder.is_dir():  # or else another process was quicker
                    raise
    return folder
