"""Load a part from the user's own file, in a form that reaches workers which cannot see that file."""

import contextlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError

from hcr.asking import ends_own_code
from hcr.errors import suggest
from mse.execution.watching import note_values, watching
from operating_models.errors import InputError, require


def is_built_in(target: object) -> bool:
    """Whether a `_target_` names a class of fishmse's."""
    return str(target).startswith(("hcr.", "mse."))


@contextlib.contextmanager
def loaded(target: str, key: str, what: str, files: list[Path]) -> Iterator[Any]:
    """What `target` names, for making a `what` of it in the block. `files` gains the user's files that it came from.

    Modules of the working folder are forgotten when the block ends. Cloudpickle then sends their contents by value.
    """
    module_name, _, name = target.rpartition(".")
    example = f"{key}={'my_rules' if what == 'rule' else 'mine'}.my_{what}"
    key, folder, before = f"{key}={target}", Path.cwd(), set(sys.modules)
    require(
        module_name and name != "py" and all(part.isidentifier() for part in target.split(".")),
        f"{key} names no {what}. Name its file, without .py, and then the function: write {example}.",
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
        require(name in vars(module), f"{key}: {_file_of(module)} has no {name}. {suggest(name, names)}")
        sources = {each.__file__ for each in (module, *own_modules().values()) if vars(each).get("__file__")}
        files += [Path(each) for each in sorted(sources) if Path(each) not in files]
        for each in own_modules().values():
            note_values(each)
        with watching(folder):  # what is made in the block may read a file that a setting names
            try:
                yield vars(module)[name]
            except InputError:
                raise
            except PydanticUserError:
                raise InputError(f"{target}: annotate its settings as numbers, text, bool or lists of them.") from None
            except Exception as error:
                raise InputError(f"The {what} {target} cannot be set up: {type(error).__name__}: {error}") from None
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
