"""A production stock that is fished mostly in spring."""

import numpy as np
import pandas as pd


def seasonal_series(seasons):
    """20 years of catches by season, and a mid-year index. It uses no random generator, so R's answers stay valid."""
    noise = np.sqrt(2) * np.sin(np.arange(2000.0) ** 2).reshape(5, -1)
    time, b, caught, index = 2000 + np.arange(320) / 16, 800.0, [], []
    for step, now in enumerate(time):
        level = 0.08 + 0.4 * np.sin(np.pi * step / 350) ** 2
        f = level * np.exp(0.9 * np.cos(2 * np.pi * (now - 0.3)) - 0.2 + 0.1 * noise[0, step // 8])
        caught.append(f * b / 16)
        index.append(0.01 * b)
        b *= np.exp((0.6 * (1 - b / 1000) - f) / 16 + 0.02 * noise[1, step])
    catch = np.reshape(caught, (20 * seasons, -1)).sum(axis=1) * np.exp(0.1 * noise[2, : 20 * seasons])
    rows = [(t, "catch", c) for t, c in zip(time[:: 16 // seasons], catch, strict=True)]
    rows += [(t, "index", i) for t, i in zip(time[8::16], index[8::16] * np.exp(0.1 * noise[3, :20]), strict=True)]
    return pd.DataFrame(rows, columns=["time", "series", "value"])
