"""`task=report`: redraw the report of a stored run."""

from dataclasses import dataclass
from typing import ClassVar

from mse.command import console
from mse.command.config import Config, Task
from mse.report import write_report
from operating_models.errors import InputError


@dataclass(frozen=True)
class Report(Task):
    """Redraw report.html from stored results."""

    uses: ClassVar = ("results",)

    def run(self, config: Config) -> int:
        """Write the report. Returns the exit status."""
        if config.run.results is None:
            raise InputError("task=report needs the folder of an earlier run. Add results=DIR.")
        console.show_report(write_report(config.run.results.expanduser(), config.run.out))
        return 0
