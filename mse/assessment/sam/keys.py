"""The keys of `estimator=sam`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hcr.settings import Settings
from operating_models.data import Stock
from operating_models.data.stock import CATCH
from operating_models.errors import require

CvForm = Literal["lognormal", "square", "relative"]
Values = dict[str, tuple[float | None, ...] | float]


@dataclass(frozen=True, kw_only=True)
class SamKeys(Settings):
    """The keys of `Sam`, as its fit reads them.

    Parameters
    ----------
    config
        The model.cfg, in the format of R's SAM, or a file of R's with a configuration or a fit. None takes the one that
        came with the data if there is one, and "defaults" takes SAM's default configuration.
    config_object
        The name of the configuration or the fit, where that file of R's holds several.
    by_fleet
        Whether the stock's fleets are fitted apart, and not their total. None does so unless the configuration has the
        rows of a single catch.
    weights
        A table of the weights of single observations. None takes the weights.csv of the data's folder, if there is one.
    cvs
        By the name or number of a fleet, a table of the CVs of its observations by year and age, as in {2:cv.dat}.
    cv_form
        How a CV becomes a variance: log(1 + CV²), CV², or the square of the CV over the fleet's mean CV.
    variances
        The same as `cvs`, for tables of the variances of the log observations.
    matrices
        A table of given covariances or correlations, with the columns fleet, kind, year, age, other_age and value.
    start
        Starting values by parameter, as in {logSdLogN:[-0.35,-5]}. A null leaves an element at the usual start.
    map
        A label for each element, by parameter. Equal labels tie elements, and null fixes one at its starting value.
    lower
        Lower bounds by parameter, one for each of its free elements. A null is no bound.
    upper
        Upper bounds, in the same form.
    tolerance
        A refit in the loop stops when its next step is expected to gain less than this in log-likelihood.
    closures
        If True, a real year whose catches are all 0 had no fishery. False reads such a year as missing, as R does.
    hold
        The parameters that refits in the loop keep at their estimates from the real data, such as [logScale].
    """

    config: Path | str | None = None
    config_object: str | None = None
    by_fleet: bool | None = None
    weights: Path | str | None = None
    cvs: dict[str | int, Path] = field(default_factory=dict, hash=False)
    cv_form: CvForm = "lognormal"
    variances: dict[str | int, Path] = field(default_factory=dict, hash=False)
    matrices: Path | None = None
    start: Values = field(default_factory=dict, hash=False)
    map: dict[str, tuple[int | None, ...]] = field(default_factory=dict, hash=False)
    lower: Values = field(default_factory=dict, hash=False)
    upper: Values = field(default_factory=dict, hash=False)
    tolerance: float = 0.05
    closures: bool = False
    hold: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1e-8 <= self.tolerance <= 1, f"tolerance must be from 1e-8 to 1, got {self.tolerance}.")
        for key in ("start", "map", "lower", "upper"):
            lists = {name: each if isinstance(each, tuple) else (each,) for name, each in getattr(self, key).items()}
            object.__setattr__(self, key, lists)
            for name, values in lists.items():
                allowed = {"lower": -math.inf, "upper": math.inf}.get(key)
                fits = all(each in (None, allowed) or abs(each) < 1e6 for each in values)
                require(fits, f"{key}.{name} is {list(values)}. Give numbers under a million, on SAM's own scale.")

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a fit reads, besides the stock's."""
        complete = stock.saved_fit and stock.saved_fit.complete
        beside = stock.folder / "weights.csv" if stock.folder and not complete else None
        usual = {"config": stock.sam_config, "weights": beside if beside and beside.exists() else None}
        found = {}
        for key, given in (("config", self.config), ("weights", self.weights)):
            if str(given) != "defaults" and (path := usual[key] if given is None else Path(given).expanduser()):
                found[key] = path
        tables = {f"{key} {name}": path for key in ("cvs", "variances") for name, path in getattr(self, key).items()}
        return found | {key: path.expanduser() for key, path in (tables | {"matrices": self.matrices}).items() if path}

    def configuration(self, stock: Stock) -> str:
        """Where the settings of a fit come from: a file, or "defaults"."""
        return str(self.files(stock).get("config", "defaults"))

    def describe(self, stock: Stock) -> str:
        """One line on the settings and the weights that a fit uses."""
        files = self.files(stock)
        config, own = files.get("config"), () if str(self.weights) == "defaults" else stock.observation_weights
        sources = [
            str(stock.files.get(f"cn {name}") or stock.file("cn" if name == CATCH else "survey")) for name in own
        ] + [str(files.get("weights"))] * ("weights" in files)
        sources += [str(path) for key, path in files.items() if key.startswith(("cvs ", "variances "))]
        told = f"SAM uses the configuration in {config}" if config else "SAM uses its default configuration"
        told += f", and the observation weights in {' and '.join(dict.fromkeys(sources))}" * bool(sources) + "."
        return told + f" Given matrices are in {files.get('matrices')}." * ("matrices" in files)
