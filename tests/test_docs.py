"""The manual is true: its commands run, its links lead somewhere, and the public interface is as listed."""

import inspect
import itertools
import re
import runpy
import shlex
import sys
import typing

import pytest
from isolation import ROOT, succeed

import hcr
import mse.api
from mse.command import flags, grid, keys
from mse.command.config import Config

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    return [
        shlex.split(line, comments=True) for block in blocks for line in block.replace("\\\n", " ").splitlines() if line
    ]


def test_the_tutorial_runs(fishmse, tmp_path):
    for program, *arguments in commands(ROOT / "docs" / "tutorial.md"):
        if program == "fishmse":
            assert fishmse(*arguments) == 0
        else:
            succeed([{"python": sys.executable}[program], *arguments], tmp_path)
    assert (tmp_path / "tuned" / "report.html").exists()
    python, numbers = runpy.run_path(str(ROOT / "examples" / "study.py")), ["value", "low", "high"]
    assert python["points"].points.value.tolist() == pytest.approx(
        mse.load("points").tables["refpoints"].value.tolist(), rel=0, abs=0, nan_ok=True
    )
    assert python["options"].catch.tolist() == mse.load("options").tables["catch_options"].catch.tolist()
    for name in ("tested", "compared", "tuned"):
        ours, theirs = (each.performance[numbers].sort_values(numbers) for each in (python[name], mse.load(name)))
        assert ours.to_numpy().tolist() == theirs.to_numpy().tolist(), name
    assert python["tuned"].best == mse.load("tuned").best


@pytest.mark.parametrize("name", ["api", "forecast", "extending", "reference-sets"])
def test_the_python_blocks_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{name}.md").read_text(), re.DOTALL)
    for block in blocks:
        exec(block, {"__name__": "__main__"})
    assert blocks


def test_the_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(ROOT / "examples" / "notebook.py"))
    assert len(names["results"].trajectories) == 2000 and len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_command_lines(page, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), f"{target} does not exist"
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for words in commands(page):
        if words[:1] == ["fishmse"] and not {"--help", "--version", "--config-name"} & set(words):
            for job in grid.read(list(itertools.takewhile(lambda word: word not in "|>", words[1:]))).jobs:
                assert unknown_keys(job.given) == [], shlex.join(words)


def unknown_keys(given):
    """The keys that the chosen options do not have. Those of the user's own code cannot be known."""
    choices = Config({key: text for key, text in given.items() if "${" not in text}).choices
    parts = [key.lstrip("~").split(".") for key in given if "." in key and not key.startswith("preset.")]
    own = {section for section, name, *_ in parts if name == "_target_"}
    return [name for section, name, *_ in parts if section not in own and name not in keys.of_section(section, choices)]


def test_a_key_that_an_option_lacks_would_be_found():
    assert unknown_keys({"estimator": "xsa", "estimator.fse": "1", "estimator.sd": "1", "om.m": "1"}) == ["sd", "m"]


def test_the_configuration_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "configuration.py"))
    assert made["text"]() == (ROOT / "docs" / "configuration.md").read_text(), "Run python docs/configuration.py"
    assert made["key_table"]() == keys.FILE.read_text(), "Run python docs/configuration.py"


WITH_MEMBERS = {
    "Fit": ["checks", "converged", "nll", "parameters", "summary"],
    "AgeFit": ["fitted", "fleet_f", "fleet_mortality", "fleet_summary", "mortality", "numbers", "residuals"],
    "Results": ["report", "save"],
    "Outcome": ["report", "save"],
    "Comparison": ["best", "differences", "performance"],
    "Tuning": ["best", "performance"],
    "Preset": ["points", "procedure", "refpoint_settings", "scenario", "statistics", "stock", "years"],
    "Past": ["curve", "estimate", "fit_curve", "stock"],
    "FittedCurve": ["a", "b"],
    "Process": ["begin", "remarks", "told"],
    "State": [
        "ages",
        "biology",
        "deviation",
        "last_biomass",
        "last_ssb",
        "normal",
        "numbers",
        "parents_ssb",
        "past",
        "table",
        "uniform",
        "year",
    ],
    "Outlook": [
        "biomass",
        "catch_at",
        "f_for_catch",
        "f_last",
        "f_now",
        "fleet_catch_at",
        "later",
        "lead",
        "past_ssb",
        "ssb",
        "ssb_after",
        "ssb_at",
        "ssb_now",
        "tac",
        "year",
    ],
    "Memory": ["get"],
}
"""The methods and properties that the manual teaches."""


def surface():
    """Every public name, argument, option and key, a line each."""
    lines = {f"fishmse {word}" for word in (*flags.FLAGS, *flags.FLAGS.values(), *flags.HYDRA_KEYS) if word}
    for package in (mse.api, hcr):
        for name in package.__all__:
            thing, label = getattr(package, name), f"{package.__name__.split('.')[0]}.{name}"
            lines.add(label)
            if inspect.isclass(thing) and name in WITH_MEMBERS:
                lines |= {
                    f"{label}.{each}"
                    for each in WITH_MEMBERS[name]
                    if each in dir(thing) or each in thing.__annotations__
                }
            if name not in ("InputError", "PlanError") and typing.Protocol not in getattr(thing, "__bases__", ()):
                for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                    position = f"{place}: " if argument.kind == argument.POSITIONAL_OR_KEYWORD else ""
                    lines.add(f"{label}({position}{argument.name})")
    option = ""
    for line in (ROOT / "docs" / "configuration.md").read_text().splitlines():
        if found := re.match(r"(?:### |- )`(\S+=\w+)`", line):
            lines.add(found[1])
            option = f"{found[1]} " if line.startswith("#") else ""
        elif line.startswith("## "):
            option = ""
        elif found := re.match(r"\| `([a-z][\w.]*)` \|", line):
            lines.add(option + found[1])
    return lines


def test_the_public_interface_only_grows():
    """A line of public_interface.txt is a promise. Add lines; never take one out."""
    promised = set((ROOT / "tests" / "public_interface.txt").read_text().splitlines())
    assert promised - surface() == set(), "These were public and are gone"
    assert surface() - promised == set(), "These are new: make them private, or add them to public_interface.txt"


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in [*dir(mse), *hcr.__all__] if not re.search(rf"`(mse\.|hcr\.)?{name}\b", page)] == []
