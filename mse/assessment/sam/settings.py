"""`estimator=sam`."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.left_out import check_tables
from mse.assessment.refit import AgeModel
from mse.assessment.sam.config import SamConfig, default_config, read_config
from mse.assessment.sam.constraints import constraints_of
from mse.assessment.sam.field_keys import check_with_fields, fields_of
from mse.assessment.sam.keys import SamKeys
from mse.assessment.sam.reproduction import refitted
from mse.assessment.sam.weights import ObservationWeights, weights_of
from operating_models.data import Stock
from operating_models.data.beyond import lengthened
from operating_models.data.unread import unread_files
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.assessment.sam.fit import SamFit

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Sam(SamKeys, AgeModel):
    """SAM, the state-space assessment model of Nielsen and Berg (2014).

    Log N and log F at age are random effects, and catches and surveys observe them with error. The fit maximises the
    Laplace approximation of the likelihood. In the loop each refit starts from last year's.

    Examples
    --------
    >>> fit = mse.Sam().fit(mse.read("nea_haddock"))
    >>> fit.converged, fit.n.shape
    (True, (26, 9))
    """

    def check(self, stock: Stock) -> Stock:
        """Read the configuration and refuse what SAM cannot fit, without fitting. The stock gets its `fbar`."""
        return self.inputs(stock)[0]

    def inputs(self, stock: Stock) -> tuple[Stock, SamConfig, ObservationWeights]:
        """What a fit is made from: the checked stock, the configuration and the weights of single observations."""
        stock, files = lengthened(stock.as_measured()), self.files(stock)
        if self.config is None and stock.folder and not stock.saved_config:
            _name_other_configurations(stock.folder, files.get("config"))
        require(
            stock.fleets or not self.by_fleet, "estimator.by_fleet is true, but there are no fleets. Set stock.fleets."
        )
        if "config" in files:
            config = read_config(files["config"], stock, self.config_object, self.by_fleet)
        else:
            config = default_config(stock, self.by_fleet)
        first, last = config.fbarRange.tolist()
        require(
            stock.fbar in (None, (first, last)) or 10 not in config.keyBiomassTreat,
            f"stock.fbar differs from the fbarRange in {files.get('config')}, which an index of Fbar uses. "
            "Make them agree.",
        )
        stock = replace(stock, fbar=stock.fbar or (first, last))
        check_tables(stock, "SAM", [each.table for each in fields_of(config)])
        check_with_fields(stock, config)
        _warn_of_catches(stock, config, self.by_fleet)
        require(np.any(config.f_keys[:, stock.fbar_columns] >= 0), "No age of mean F is fished. Change stock.fbar.")
        constraints_of(stock, config, self)
        return stock, config, weights_of(stock, config, self)

    def fit(self, stock: Stock) -> SamFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        return refitted(stock, self, self._fit)

    def _fit(self, stock: Stock) -> SamFit:
        checked = self.inputs(stock)
        log.info("%s", self.describe(stock))
        from mse.assessment.sam.fit import SamFit  # loads the compiler, so after the checks

        return SamFit(*checked, self)


def _warn_of_catches(stock: Stock, config: SamConfig, by_fleet: bool | None) -> None:
    fleets = config.series(stock)
    for fleet in (fleet for fleet in fleets if fleet.source != "surveys"):
        if ((fleet.values(stock) > 0.0).any(axis=0) & ~config.usable(fleet)).any():
            whose = f" of {fleet.name}" * (config.fleet_count > 0)
            log.warning("keyLogFsta is -1 at an age with catches%s. As in R, the fit leaves those catches out.", whose)
    if stock.fleets and not config.fleet_count and by_fleet is None:
        log.info("The configuration has one catch, so SAM fits the fleets' total, and splits F by their catches.")
    if not (config.maxAgePlusGroup[0] or fleets[0].has_age[-1]):
        log.warning(
            "The first fleet, %s, lacks the oldest age, and its maxAgePlusGroup is 0. As in R, the stock then has no "
            "plus group. To have one, set that first value to 1, or name another fleet first.",
            fleets[0].name,
        )


def _name_other_configurations(folder: Path, used: Path | None) -> None:
    for path in unread_files(folder, [used] if used else []):
        if path.suffix.lower() == ".cfg":
            instead = used or "its default configuration"
            log.warning("%s is not read: SAM uses %s. To use that file, set estimator.config=%s.", path, instead, path)
