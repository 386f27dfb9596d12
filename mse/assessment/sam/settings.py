"""The keys of `estimator=sam`."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.refit import AgeModel
from mse.assessment.sam.config import Config, default_config, read_config
from mse.assessment.sam.weights import Weights, weights_of
from mse.assessment.series import check_data
from operating_models.data import Stock
from operating_models.data.stock import CATCH
from operating_models.data.unread import unread_files
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.assessment.sam.fit import SamFit

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Sam(AgeModel):
    """SAM, configured by a model.cfg."""

    config: Path | str | None = None  # None is the data folder's model.cfg, if there is one; "defaults" is SAM's own
    weights: Path | str | None = None  # of single observations; None is the data folder's weights.csv, if there is one
    tolerance: float = 0.05  # the log-likelihood that the last step of a refit in the loop may be expected to gain
    closures: bool = False  # a real year whose catches are all 0 had no fishery; false reads it as missing, as R does
    hold: tuple[str, ...] = ()  # parameters that the loop keeps at their first estimates, such as [logScale]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1e-8 <= self.tolerance <= 1, f"tolerance must be from 1e-8 to 1, got {self.tolerance}.")

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a fit reads, besides the stock's."""
        beside = stock.folder / "weights.csv" if stock.folder else None
        usual = {"config": stock.sam_config, "weights": beside if beside and beside.exists() else None}
        found = {}
        for key, given in (("config", self.config), ("weights", self.weights)):
            if str(given) != "defaults" and (path := usual[key] if given is None else Path(given).expanduser()):
                found[key] = path
        return found

    def configuration(self, stock: Stock) -> str:
        """Where the settings of a fit come from: a file, or "defaults"."""
        return str(self.files(stock).get("config", "defaults"))

    def check(self, stock: Stock) -> Stock:
        """Read the configuration and refuse what SAM cannot fit, without fitting. The stock gets its `fbar`."""
        return self.inputs(stock)[0]

    def inputs(self, stock: Stock) -> tuple[Stock, Config, Weights]:
        """What a fit is made from: the checked stock, the configuration and the weights of single observations."""
        files = self.files(stock)
        if self.config is None and stock.folder:
            _name_other_configurations(stock.folder, files.get("config"))
        config = read_config(files["config"], stock) if "config" in files else default_config(stock)
        first, last = config.fbarRange.tolist()
        require(
            stock.fbar in (None, (first, last)) or 10 not in config.keyBiomassTreat,
            f"stock.fbar differs from the fbarRange in {files.get('config')}, which an index of Fbar uses. "
            "Make them agree.",
        )
        stock = replace(stock, fbar=stock.fbar or (first, last))
        check_data(stock, config.keyBiomassTreat)
        if ((stock.catch > 0.0).any(axis=0) & (config.keyLogFsta[0] < 0)).any():
            log.warning("keyLogFsta is -1 at an age with catches. As in R, the fit leaves those catches out.")
        require(np.any(config.keyLogFsta[0, stock.fbar_columns] >= 0), "No age of mean F is fished. Change stock.fbar.")
        return (
            stock,
            config,
            Weights({}) if str(self.weights) == "defaults" else weights_of(stock, files.get("weights")),
        )

    def describe(self, stock: Stock) -> str:
        """One line on the settings and the weights that a fit uses."""
        files = self.files(stock)
        config, own = files.get("config"), () if str(self.weights) == "defaults" else stock.observation_weights
        sources = [stock.file("cn" if name == CATCH else "survey") for name in own] + [str(files.get("weights"))] * (
            "weights" in files
        )
        told = f"SAM uses the configuration in {config}" if config else "SAM uses its default configuration"
        return told + f", and the observation weights in {' and '.join(dict.fromkeys(sources))}" * bool(sources) + "."

    def fit(self, stock: Stock) -> SamFit:
        checked = self.inputs(stock)
        log.info("%s", self.describe(stock))
        from mse.assessment.sam.fit import SamFit  # loads the compiler, so after the checks

        return SamFit(*checked, self)


def _name_other_configurations(folder: Path, used: Path | None) -> None:
    for path in unread_files(folder, [used] if used else []):
        if path.suffix.lower() == ".cfg":
            instead = used or "its default configuration"
            log.warning("%s is not read: SAM uses %s. To use that file, set estimator.config=%s.", path, instead, path)
