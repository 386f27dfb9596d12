"""The house: no circle of imports, and a public surface that explains itself and has real types."""

import dataclasses
import doctest
import graphlib
import inspect
import re
import warnings

import grimp
import numpy as np
import pytest

import hcr
import mse.api
from hcr.settings import Settings

PUBLIC = {
    f"{package.__name__.split('.')[0]}.{name}": getattr(package, name)
    for package in (mse.api, hcr)
    for name in package.__all__
}


def test_no_imports_form_a_circle():
    """The graph holds imports inside functions and those for types alone too."""
    graph = grimp.build_graph("mse", "hcr", "operating_models", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "mse.report.html" in imports["mse.report"]
    graphlib.TopologicalSorter(imports).prepare()  # its error names the circle


def members(thing):
    """A public class's own methods and properties, or the function itself."""
    if not inspect.isclass(thing):
        return {"": thing}
    found = {name: each for name, each in vars(thing).items() if not name.startswith("_")}
    plain = {
        name: getattr(each, "fget", getattr(each, "func", getattr(each, "__func__", each)))
        for name, each in found.items()
    }
    fields = {each.name for each in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else ()
    return {name: each for name, each in plain.items() if inspect.isfunction(each) and name not in fields}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_itself_and_has_no_any_in_its_signature(name):
    thing = PUBLIC[name]
    assert ">>>" in (thing.__doc__ or ""), "It needs an example"
    declared = vars(thing).get("__annotations__", {}) if inspect.isclass(thing) else {}
    if inspect.isclass(thing) and issubclass(thing, Settings) and dataclasses.is_dataclass(thing):
        keys = [each.name for each in dataclasses.fields(thing) if each.name in declared and each.name[0] != "_"]
        assert [key for key in keys if not re.search(rf"^ +(\w+, )*{key}(, \w+)*$", thing.__doc__, re.MULTILINE)] == []
    hints = {key: hint for key, hint in declared.items() if not key.startswith("_")}
    for member, function in members(thing).items():
        hints |= {f"{member}({key})": hint for key, hint in function.__annotations__.items()}
    vague = {key for key, hint in hints.items() if re.search(r"(^|\| |Union\[|Optional\[)(typing\.)?Any\b", str(hint))}
    assert vague == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_of_a_public_name_hold(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"mse": mse, "hcr": hcr, "np": np}):
            runner.run(test)
    assert runner.failures == 0 < runner.tries
