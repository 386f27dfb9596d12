"""Which of an assessment's year classes rest on an observation."""

from collections.abc import Sequence

import numpy as np

from operating_models.data import Stock
from operating_models.history import History


def seen_classes(stock: Stock, rows: int, used: Sequence[bool] | None = None) -> int:
    """Of the recruits of an assessment's first `rows` years, the count up to the last that was caught or surveyed.

    The model can only have guessed the later ones. `used` says which surveys it was fitted to; None is all.
    """
    surveys = [each for each, use in zip(stock.surveys, used or [True] * len(stock.surveys), strict=True) if use]
    tables = [(stock.catch, stock.first_year - stock.first_age)]
    tables += [(each.index, each.first_year - each.first_age) for each in surveys if each.first_age is not None]
    last = -1
    for table, first_birth in tables:
        years, ages = np.nonzero(table > 0.0)
        recruited = first_birth + years - ages + stock.first_age - stock.first_year
        last = int(recruited[recruited < rows].max(initial=last))
    return last + 1 if last >= 0 else rows


def seen_in(stock: Stock, history: History) -> int:
    """`seen_classes` of a past, unless it says so itself."""
    return history.seen or seen_classes(stock, history.n.shape[1], [gear is not None for gear in history.gears[1:]])
