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
        config = read_config(files["config"], stock, self.config_object) if "config" in files else default_config(stock)
        first, last = config.fbarRange.tolist()
        require(
            stock.fbar in (None, (first, last)) or 10 not in config.keyBiomassTreat,
            f"stock.fbar differs from the fbarRange in {files.get('config')}, which an index of Fbar uses. "
            "Make them agree.",
        )
        stock = replace(stock, fbar=stock.fbar or (first, last))
        check_tables(stock, "SAM", [each.table for each in fields_of(config)])
        check_with_fields(stock, config)
        if ((stock.catch > 0.0).any(axis=0) & (config.keyLogFsta[0] < 0)).any():
            log.warning("keyLogFsta is -1 at an age with catches. As in R, the fit leaves those catches out.")
        require(np.any(config.keyLogFsta[0, stock.fbar_columns] >= 0), "No age of mean F is fished. Change stock.fbar.")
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


def _name_other_configurations(folder: Path, used: Path | None) -> None:
    for path in unread_files(folder, [used] if used else []):
        if path.suffix.lower() == ".cfg":
            instead = used or "its default configuration"
            log.warning("%s is not read: SAM uses %s. To use that file, set estimator.config=%s.", path, instead, path)
