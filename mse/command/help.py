"""The text of `fishmse --help`. Each option is described by the first line of its file in conf/."""

import functools
from pathlib import Path

from mse.command.sources import CONF, Folders, is_ours

_GROUPS = {
    "task": "Tasks", "stock": "Stocks", "estimator": "Estimators", "hcr": "Harvest rules", "om": "Operating models",
    "backend": "Back ends", "experiment": "Experiments",
}  # fmt: skip
_HEAD = """\
fishmse: management strategy evaluation for fish stocks, with the assessment refitted inside the loop.

Usage: fishmse [-m] [key=value ...]      -m sweeps over comma-separated values
Common keys: out=DIR  iterations=1000  years=20  seed=1  stock.data=DIR  stock.b_lim  stock.fbar=[4,7]
             hcr.f_target  hcr.b_trigger  hcr.max_tac_change  backend.workers
Any setting: ~key for its default, ${key} for its value

Flags:
  --cfg job [--resolve] [--package hcr]   print the settings as YAML, and run nothing
  --config-dir DIR, --config-path DIR     a folder of your own options, besides ./conf
  --config-name NAME                      a file of settings, such as one saved from --cfg job
  --info, --version                       the folders and files that are read; the version
  eval "$(fishmse -sc install=bash)"      complete with Tab"""
_EXAMPLES = """\
Examples:
  fishmse                                                the bundled haddock under its own plan
  fishmse task=check stock=custom stock.data=cod         read and check your own files
  fishmse task=assess stock=custom stock.data=cod        fit SAM, with diagnostics
  fishmse stock=custom stock.data=cod stock.b_lim=107000 hcr.f_target=0.31 hcr.b_trigger=150000
  fishmse -m hcr.f_target=0.2,0.3,0.4 iterations=200     compare three targets"""


@functools.cache
def options(group: str) -> list[str]:
    """The options that come with fishmse. `Folders.options` has the user's too."""
    return Folders().options(group)


def summary_of(group: str, option: str) -> str:
    """What one of our options is."""
    return _summary(CONF / group / f"{option}.yaml")


def _summary(file: Path) -> str:
    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    comment = next((line[2:] for line in lines if line.startswith("# ") and "@package" not in line), "")
    return comment if is_ours(file) else f"{comment} [{file}]".lstrip()


def help_text(folders: Folders) -> str:
    """The usage, and every option in the folders."""
    parts = [_HEAD]
    for group, title in _GROUPS.items():
        lines = [f"  {option:<25} {_summary(folders.find(group, option))}" for option in folders.options(group)]
        if lines:
            parts.append("\n".join([f"{title} ({'+' * (group == 'experiment')}{group}=):", *lines]))
    return "\n\n".join([*parts, _EXAMPLES])
