"""What a model leaves out of data that were made for SAM: tags, spawning components and modelled biology."""

import logging
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.data.measured import SWITCHES
from operating_models.data.stock import TABLE_NAMES
from operating_models.data.tags import TAGS
from operating_models.errors import require

log = logging.getLogger(__name__)


def check_tables(stock: Stock, model: str, estimated: Collection[str] = ()) -> None:
    """Refuse the gaps that the reader left to a model, in the tables that this one has not `estimated`."""
    for name in (each for each in stock.modelled if each not in estimated):
        file, switch = stock.file(TABLE_NAMES[name]), SWITCHES[name]
        gaps = np.isnan(stock.measured(name)[..., : len(stock.years), :])
        gaps = gaps & (stock.catch > 0.0 if name == "catch_weight" else True)
        require(
            not gaps.any(),
            f"{file} has gaps in {listing(stock.years[np.nonzero(gaps)[-2]])}, which only SAM with ${switch} 1 fills. "
            f"{model} needs a value at every age. Fill them in, or use that model.",
        )
        log.warning("%s takes %s as it stands, and does without SAM's $%s.", model, file, switch)


def without_sams_own(stock: Stock, model: str) -> Stock:
    """The data as they were measured, for a model other than SAM. It says what that model leaves out."""
    stock = stock.as_measured()
    check_tables(stock, model)
    if stock.tags:
        log.warning("%s leaves out the tags of %s. Only SAM fits them.", model, stock.files.get(TAGS, stock.name))
        stock = replace(stock, tags=None)
    if components := [each.name for each in stock.surveys if each.component and each.index.size]:
        log.warning("%s leaves out the spawning components %s. Only SAM fits them.", model, ", ".join(components))
    return stock
