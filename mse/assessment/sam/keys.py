"""The keys of `estimator=sam`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from hcr.settings import Settings
from operating_models.data import Stock
from operating_models.data.stock import CATCH
from operating_models.errors import require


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
    weights
        A table of the weights of single observations. None takes the weights.csv of the data's folder, if there is one.
    tolerance
        A refit in the loop stops when its next step is expected to gain less than this in log-likelihood.
    closures
        If True, a real year whose catches are all 0 had no fishery. False reads such a year as missing, as R does.
    hold
        The parameters that refits in the loop keep at their estimates from the real data, such as [logScale].
    """

    config: Path | str | None = None
    config_object: str | None = None
    weights: Path | str | None = None
    tolerance: float = 0.05
    closures: bool = False
    hold: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1e-8 <= self.tolerance <= 1, f"tolerance must be from 1e-8 to 1, got {self.tolerance}.")

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a fit reads, besides the stock's."""
        complete = stock.saved_fit and stock.saved_fit.complete
        beside = stock.folder / "weights.csv" if stock.folder and not complete else None
        usual = {"config": stock.sam_config, "weights": beside if beside and beside.exists() else None}
        found = {}
        for key, given in (("config", self.config), ("weights", self.weights)):
            if str(given) != "defaults" and (path := usual[key] if given is None else Path(given).expanduser()):
                found[key] = path
        return found

    def configuration(self, stock: Stock) -> str:
        """Where the settings of a fit come from: a file, or "defaults"."""
        return str(self.files(stock).get("config", "defaults"))

    def describe(self, stock: Stock) -> str:
        """One line on the settings and the weights that a fit uses."""
        files = self.files(stock)
        config, own = files.get("config"), () if str(self.weights) == "defaults" else stock.observation_weights
        sources = [stock.file("cn" if name == CATCH else "survey") for name in own] + [str(files.get("weights"))] * (
            "weights" in files
        )
        told = f"SAM uses the configuration in {config}" if config else "SAM uses its default configuration"
        return told + f", and the observation weights in {' and '.join(dict.fromkeys(sources))}" * bool(sources) + "."
