"""The ages of mean F, for a stock that does not state them."""

import logging
from dataclasses import replace

from mse.assessment.sam.cfg_file import CfgFile
from mse.assessment.sam.config import default_fbar
from operating_models.data import Stock

log = logging.getLogger(__name__)


def with_fbar(stock: Stock) -> Stock:
    """The stock with `fbar` set: its own, else the fbarRange of its model.cfg, else SAM's default."""
    if stock.fbar is not None:
        return stock
    if (path := stock.sam_config) and "fbarRange" in (file := CfgFile.of(path, stock)):
        first, last = file.vector("fbarRange", 2).tolist()
    else:
        first, last = default_fbar(stock)
        log.info("Mean F is over ages %d to %d, the middle of the catch. Set stock.fbar to change that.", first, last)
    return replace(stock, fbar=(first, last))
