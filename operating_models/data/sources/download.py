"""Fetch files whose hashes are known."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

import pooch

from operating_models.errors import InputError

log = logging.getLogger(__name__)
GITHUB = "https://raw.githubusercontent.com"


def download(source: str, hashes: Mapping[str, str], folder: Path) -> list[Path]:
    """Each address's file under `folder`. One that is there already, with the right hash, is not asked for.

    FISHMSE_DATA_URL replaces the base of the addresses, and `off` forbids downloads.
    """
    base = os.environ.get("FISHMSE_DATA_URL") or GITHUB
    missing = [address for address, digest in hashes.items() if not _is_intact(folder / address, digest)]
    if missing and base != "off":
        log.info("Downloading %d file(s) of %s to %s.", len(missing), source, folder)
    while missing:
        if trouble := _fetch(base, missing[0], hashes[missing[0]], folder):
            shown = GITHUB if base == "off" else base.rstrip("/")
            wrong = " (the file there now has another SHA-256)"
            steps = "".join(
                f"\n  {shown}/{each}\n    as {folder / each}{wrong * (folder / each).exists()}" for each in missing
            )
            raise InputError(
                f"The data of {source} cannot be downloaded: {trouble}.\n"
                f"Try again, or name a folder of Lowestoft files with stock.data=DIR, or save these by hand:{steps}"
            )
        del missing[0]
    return [folder / address for address in hashes]


def _is_intact(file: Path, digest: str) -> bool:
    return file.is_file() and pooch.file_hash(str(file)) == digest


def _fetch(base: str, address: str, digest: str, folder: Path) -> str | None:
    """Returns what went wrong, if anything. Pooch keeps a file only once its hash is right."""
    if base == "off":
        return "FISHMSE_DATA_URL is off"
    if not base.startswith(("http://", "https://")):
        return f"FISHMSE_DATA_URL is {base}, but must start with http:// or https://, or be off"
    file, chatter = folder / address, pooch.get_logger()
    level = chatter.level
    chatter.setLevel(logging.ERROR)
    try:
        pooch.retrieve(f"{base.rstrip('/')}/{address}", f"sha256:{digest}", file.name, file.parent)
    except OSError as error:  # the errors of `requests` are of this kind too
        if (response := getattr(error, "response", None)) is not None:
            return f"the server answered {response.status_code} for {file.name}"
        if error.filename:
            return f"{folder} cannot be written ({error.strerror}); set FISHMSE_CACHE to another folder"
        return f"the connection failed or was cut at {file.name} ({type(error).__name__})"
    except ValueError:
        return f"{file.name} arrived with the wrong SHA-256, and was discarded"
    finally:
        chatter.setLevel(level)
    return None
