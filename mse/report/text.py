"""Numbers as people read them."""

import math
from typing import Any

import numpy as np
import pandas as pd


def number(value: float) -> str:
    """Whole numbers from 1000 up, and three significant digits below."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e15 else f"{value:.3g}"


def mean_over_ages(facts: dict[str, Any]) -> str:
    """What a run's mean F is."""
    ages = "ages {}-{}".format(*facts["fbar"])
    return f"the mean over {ages} weighted by numbers" if facts.get("fbar_weighted") else f"the plain mean over {ages}"


def percent(share: float) -> str:
    return f"{share:.1%}"


def cell(value: Any) -> str:
    if value is None or value is pd.NA:
        return ""
    return number(float(value)) if isinstance(value, float | np.floating) else str(value)
