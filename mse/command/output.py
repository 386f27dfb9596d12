"""A command's folder, and the files that it rests on."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mse.assessment.estimator import Estimator
from mse.assessment.forecast.assumptions import Assumptions
from mse.command.account import account, reproduction
from mse.command.config import Config
from mse.execution.fingerprint import digest
from mse.studies import folder
from mse.studies.description import plain
from mse.studies.run_folder import RunFolder, identity
from operating_models.data import Stock
from operating_models.errors import InputError


def input_files(stock: Stock, *models: Estimator | Assumptions) -> list[Path]:
    """The stock's files, and those that its models read beside them."""
    extra = [path for model in models for path in model.files(stock).values()]
    return list(dict.fromkeys([*stock.files.values(), *extra]))


def hashes(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()}


def _siblings(default: Path, stem: str) -> list[Path]:
    return sorted(default.parent.glob(f"{stem}-{'[0-9a-f]' * 8}"))


class Output(RunFolder):
    """The folder of a command: `out`, or else one named after the settings and the inputs."""

    def __init__(
        self,
        config: Config,
        inputs: Iterable[Path],
        stock: Stock | None = None,
        *,
        settings: dict[str, Any] | None = None,
        name: Any = None,
        suits: Callable[[Path], bool] = lambda _: True,
    ) -> None:
        """A sweep gives its own `settings`, and in `name` what else its default folder is named after.

        `suits` tells whether the default folder of another version, with these settings, is this sweep's.
        """
        self.config, self.settings = config, plain(config.resolved() if settings is None else settings)
        own = config.own_code()
        self.inputs = hashes([*inputs, *own])
        task, is_sweep = config.choices["task"], "sweep" in self.settings
        stem = f"{'sweep' if is_sweep else task}-{config.choices['stock']}"
        path = config.run.out.expanduser() if config.run.out else self._default(stem, name, suits)
        super().__init__(path, task, self.settings, self.inputs, config.given, own_code=bool(own))
        is_study = folder.SCENARIOS in self.settings
        if is_study and not config.run.out:  # an edit gives the study another default folder
            self.donors = [each for each in _siblings(path, stem) if each != path]
        self.account = [] if is_sweep or is_study else account(config, stock, map(Path, self.inputs), self.settings)
        self.saved_fits = reproduction(config, stock)

    def _default(self, stem: str, name: Any, suits: Callable[[Path], bool]) -> Path:
        """Named after the settings and inputs. Another version, with other keys, named the same run otherwise."""
        default = Path("results", f"{stem}-{digest([identity(self.settings, self.inputs), name])[:8]}")
        for other in [] if default.exists() else _siblings(default, stem):
            with contextlib.suppress(InputError):
                earlier = folder.has_results(other) and suits(other)
                if earlier and not folder.differences(other, self.settings, self.inputs, self.config.given):
                    return other
        return default
