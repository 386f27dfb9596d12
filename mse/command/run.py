"""The top-level keys."""

from dataclasses import dataclass
from pathlib import Path

from mse.studies.size import Size


@dataclass(frozen=True, kw_only=True)
class Run(Size):
    """The size of a run, its seed and its folders.

    Parameters
    ----------
    out
        The folder for the results. None is a folder under results/ that is named after the settings.
    results
        The folder of an earlier run, which task=report and task=export read.

    Examples
    --------
    >>> Run(iterations=200).years
    20
    """

    out: Path | None = None
    results: Path | None = None
