"""The text of `fishmse --help`. Each option is described by the first line of its file in conf/."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_GROUPS = {
    "task": "Tasks", "stock": "Stocks", "estimator": "Estimators", "hcr": "Harvest rules", "om": "Operating models",
    "backend": "Back ends", "experiment": "Experiments",
}  # fmt: skip
_HEAD = """\
fishmse: management strategy evaluation for fish stocks, with the assessment refitted inside the loop.

Usage: fishmse [-m] [key=value ...]      -m sweeps over comma-separated values
Common keys: out=DIR  iterations=1000  years=20  seed=1  stock.data=DIR  stock.b_lim  stock.fbar=[4,7]
             hcr.f_target  hcr.b_trigger  hcr.max_tac_change  backend.workers"""
_EXAMPLES = """\
Examples:
  fishmse                                                the bundled haddock under its own plan
  fishmse task=check stock=custom stock.data=cod         read and check your own files
  fishmse task=assess stock=custom stock.data=cod        fit SAM, with diagnostics
  fishmse stock=custom stock.data=cod stock.b_lim=107000 hcr.f_target=0.31 hcr.b_trigger=150000
  fishmse -m hcr.f_target=0.2,0.3,0.4 iterations=200     compare three targets"""


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def summary_of(group: str, option: str) -> str:
    lines = (CONF / group / f"{option}.yaml").read_text(encoding="utf-8").splitlines()
    return next((line[2:] for line in lines if line.startswith("# ") and "@package" not in line), "")


def help_text() -> str:
    parts = [_HEAD]
    for group, title in _GROUPS.items():
        lines = [f"  {option:<25} {summary_of(group, option)}" for option in options(group)]
        if lines:
            parts.append("\n".join([f"{title} ({'+' * (group == 'experiment')}{group}=):", *lines]))
    return "\n\n".join([*parts, _EXAMPLES])
