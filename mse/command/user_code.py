"""Load a rule from the user's own file, in a form that reaches workers which cannot see that file."""

import contextlib
import dataclasses
import importlib
import inspect
import sys
import traceback
import typing
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from hcr.asking import ends_own_code, takes_memory
from hcr.errors import suggest
from mse.execution.watching import note_values, watching
from operating_models.errors import InputError, require


@contextlib.contextmanager
def loaded(target: str, given: Collection[str] = ()) -> Iterator[type]:
    """The dataclass of the rule that `target` names, or one made from its function. `given` are the keys of `hcr`.

    Modules of the working folder are forgotten when the block ends. Cloudpickle then sends their contents by value.
    """
    module_name, _, name = target.rpartition(".")
    key, folder, before = f"hcr._target_={target}", Path.cwd(), set(sys.modules)
    require(
        module_name and name != "py" and all(part.isidentifier() for part in target.split(".")),
        f"{key} names no rule. For the function my_rule in my_rules.py, write hcr._target_=my_rules.my_rule.",
    )

    def own_modules() -> dict[str, Any]:
        new = {each: sys.modules[each] for each in set(sys.modules) - before}
        return {each: module for each, module in new.items() if _lies_in(folder, each, module)}

    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # it would hide an edit of the same second
    try:
        with watching(folder):
            module = _import(module_name, key, folder)
        names = [each for each, value in vars(module).items() if getattr(value, "__module__", None) == module_name]
        require(hasattr(module, name), f"{key}: {_file_of(module)} has no {name}. {suggest(name, names)}")
        kind = _as_dataclass(getattr(module, name), key, given)
        files = [module, *own_modules().values()]
        kind._source_files = tuple(sorted({str(each.__file__) for each in files if getattr(each, "__file__", None)}))
        for each in own_modules().values():
            note_values(each)
        with watching(folder):  # the rule is made in the block, and may read a file that a setting names
            yield kind
    except BaseException as error:
        if isinstance(error, Exception) or not ends_own_code(error):
            raise
        raise InputError(f"{key} ends the program while it is set up, with {error!r}. Remove that.") from None
    finally:
        sys.dont_write_bytecode = no_bytecode
        for each in own_modules():
            del sys.modules[each]
        sys.path.remove(str(folder))


def _file_of(module: Any) -> str:
    return str(getattr(module, "__file__", None) or module.__name__)


def _lies_in(folder: Path, name: str, module: Any) -> bool:
    """Whether the module is one of the folder's own, and not, say, of a virtual environment kept there."""
    top = name.partition(".")[0]
    places = [getattr(module, "__file__", None) or "", *vars(module).get("__path__", ())]
    return top not in ("hcr", "mse", "operating_models") and any(
        Path(place) == folder / f"{top}.py" or Path(place).is_relative_to(folder / top) for place in places
    )


def _import(name: str, key: str, folder: Path) -> Any:
    file = Path(*name.split(".")).with_suffix(".py")
    try:
        module = importlib.import_module(name)
    except SyntaxError as error:
        raise InputError(f"{key}: {error.filename}, line {error.lineno}: {error.msg}. Correct it.") from None
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"{key}: there is no {file} in {folder}. Run from the folder that holds it.") from None
        own = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == str(folder / file)]
        where = f"{file}, line {own[-1].lineno}" if own else file
        raise InputError(f"{key}: {where}: {type(error).__name__}: {str(error).rstrip('.')}. Correct it.") from None
    require(
        not (folder / file).is_file() or (folder / file).resolve() == Path(_file_of(module)).resolve(),
        f"{key}: {file} has the name of a module that is already in use. Rename the file.",
    )
    return module


def _as_dataclass(rule: Any, key: str, given: Collection[str]) -> Any:
    is_dataclass = isinstance(rule, type) and dataclasses.is_dataclass(rule) and "__call__" in dir(rule)
    require(is_dataclass or inspect.isfunction(rule), f"{key} must be a function, or a dataclass with __call__.")
    parameters = list(inspect.signature(rule.__call__ if is_dataclass else rule).parameters.values())
    parameters = parameters[1:] if is_dataclass else parameters
    remembers = takes_memory(parameters) and (is_dataclass or "memory" not in given)  # hcr.memory=... is a setting
    first, others = next(iter(parameters), None), parameters[1 + remembers :]
    if first is None or first.name not in ("ssb", "outlook") or first.kind is first.KEYWORD_ONLY:
        raise InputError(f"{key}: name its first argument ssb, for the TAC year's SSB, or outlook, for the forecast.")
    arguments = [each for each in others if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if is_dataclass:
        extra = [each.name for each in arguments if each.default is each.empty]
        require(not extra, f"{key}: __call__ takes only {first.name}. Make {', '.join(extra)} a field of the class.")
        return rule
    return _around(rule, parameters[: 1 + remembers], arguments)


def _around(function: Callable[..., Any], asked: list[inspect.Parameter], arguments: list[inspect.Parameter]) -> type:
    """A dataclass whose fields are the function's `arguments`, and which is called with the `asked` ones."""

    def call(self: Any, *values: Any, **named: Any) -> Any:
        return function(*values, **named, **vars(self))

    plain = [inspect.Parameter(each.name, each.kind) for each in asked]
    call.__signature__ = inspect.Signature([inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY), *plain])  # type: ignore[attr-defined]
    fields = [(each.name, _hint(function, each), _field(each)) for each in arguments]
    namespace = {"__call__": call}
    return dataclasses.make_dataclass(function.__name__, fields, namespace=namespace, frozen=True, kw_only=True)


def _field(argument: inspect.Parameter) -> Any:
    default = argument.default
    return dataclasses.field() if default is argument.empty else dataclasses.field(default_factory=lambda: default)


def _hint(function: Callable[..., Any], argument: inspect.Parameter) -> Any:
    """The argument's annotation. Without one, it is a number unless its default is something else."""
    with contextlib.suppress(NameError, KeyError):
        return typing.get_type_hints(function)[argument.name]
    if argument.default is argument.empty or type(argument.default) in (int, float):
        return int | float
    return type(argument.default) if type(argument.default) in (bool, str) else Any
