"""The patterns over age from which TSA builds log F and log catchability."""

import numpy as np

from operating_models.arrays import Floats


def age_shapes(ages: int, flat: int) -> Floats:
    """A row per shape: a level, the youngest age, a parabola, and a cubic that is orthogonal to the parabola.

    All are constant from the column `flat` on, and all but the first sum to 0. With `flat` under 3 there are fewer.
    """
    youth = np.maximum(1.0 - np.arange(ages) / max(flat, 1), 0.0)
    youngest = np.where(np.arange(ages) == 0, 1.0, -1.0 / max(ages - 1, 1))
    parabola, hump = (shape - shape.mean() for shape in (youth**2, youth**2 * (1.0 - youth)))
    shapes = [np.ones(ages), youngest, parabola]
    if flat >= 3:
        overlap = (hump @ parabola) / (parabola @ parabola)
        cubic = overlap * parabola - hump
        # Gudmundsson's scale has a fall of 0.25 from the youngest age to the flat ones. It is kept within 1 here.
        shapes.append(cubic / max(4.0 * abs(overlap), np.abs(cubic).max()))
    return np.array(shapes[: flat + 1])


def error_shapes(ages: int) -> Floats:
    """A slope and a parabola, for the log of a fleet's error. With under three ages there are fewer."""
    position = np.linspace(-1.0, 1.0, ages)
    return np.array([position, position**2])[: ages - 1]
