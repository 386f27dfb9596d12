"""Blim and Bpa from the stock-recruit type, and a suggestion of that type."""

import math

import numpy as np

from mse.refpoints.assessed import Assessed
from mse.refpoints.point import ReferencePoint
from mse.refpoints.recruitment import Pairs, likeliest, limit_of
from operating_models.data.unit_names import tonnes

Z95 = 1.645
TYPES = {
    1: "occasional very large year classes",
    2: "recruitment is impaired at low SSB",
    3: "recruitment rises with SSB, with no plateau in sight",
    4: "recruitment rises as SSB falls",
    5: "no sign of impaired recruitment",
    6: "a narrow range of SSB, and no sign of impaired recruitment",
}
_EVIDENCE = 3.84  # twice the gain in log-likelihood that one more parameter needs, at the 5% level
_SPASMODIC = 0.4  # the share of all recruits that the largest tenth of the year classes hold
_NARROW = 2.0  # the highest SSB over the lowest


def suggest_type(pairs: Pairs) -> tuple[int, str]:
    """A type, and the reason for it. The thresholds are ours: ICES leaves the choice to judgement."""
    ssb, recruits = pairs.used
    count, stick = len(ssb), likeliest(pairs, ["hockey_stick"], None)
    large = _large(pairs)
    share = float(recruits[large].sum() / recruits.sum())
    gain = 2.0 * count * math.log(max(np.log(recruits).std(), 1e-12) / max(stick.sigma[0], 1e-12))
    test = f"likelihood ratio {max(gain, 0.0):.1f} against constant recruitment, where {_EVIDENCE} counts as evidence"
    if gain > _EVIDENCE:
        above = int(np.sum(ssb > stick.b[0] * (1.0 + 1e-9)))
        if above < max(3.0, 0.1 * count):
            return 3, f"recruitment rises with SSB ({test}), and only {above} of {count} pairs lie past the break point"
        return 2, f"a hockey stick broken at {tonnes(stick.b[0])} has {count - above} pairs on its slope ({test})"
    if share > max(_SPASMODIC, 3.0 * len(large) / count):
        return 1, f"the largest {len(large)} of {count} year classes hold {share:.0%} of all the recruits"
    reach = float(pairs.ssb.max() / pairs.ssb.min())  # of all years, as Bloss is
    if reach < _NARROW:
        return 6, f"the highest SSB is only {reach:.2f} times the lowest, and a hockey stick adds little ({test})"
    correlation = float(np.corrcoef(np.log(ssb), np.log(recruits))[0, 1]) if np.ptp(recruits) else 0.0
    if correlation < 0.0 and (1.0 - correlation**2) < math.exp(-_EVIDENCE / count):
        return 4, f"log recruitment falls as log SSB rises (correlation {correlation:.2f} over {count} pairs)"
    return 5, f"SSB spans a factor of {reach:.1f}, and a hockey stick adds little ({test})"


def _large(pairs: Pairs) -> list[int]:
    """The places, among the fitted pairs, of the largest tenth of the year classes."""
    recruits = pairs.used[1]
    return list(np.argsort(recruits)[-math.ceil(len(recruits) / 10) :])


def b_lim_by_type(
    stock_type: int, assessed: Assessed, pairs: Pairs, sigma: float
) -> tuple[ReferencePoint, ReferencePoint | None]:
    """Blim, and also Bpa for the types that start from that."""
    lowest = int(np.argmin(assessed.ssb))
    loss = ReferencePoint(
        float(assessed.ssb[lowest]), f"Bloss, the lowest SSB observed ({assessed.stock.years[lowest]})."
    )
    if stock_type == 1:
        place = min(_large(pairs), key=lambda place: pairs.used[0][place])
        basis = (
            f"The lowest SSB that gave one of the largest tenth of year classes ({pairs.years[pairs.fitted][place]})."
        )
        return ReferencePoint(float(pairs.used[0][place]), basis), None
    if stock_type == 2:
        stick = likeliest(pairs, ["hockey_stick"], None)
        if limit := limit_of(pairs, stick):
            return ReferencePoint.undefined(f"{limit[1]}. Choose another task.stock_type, or give stock.b_lim."), None
        return ReferencePoint(float(stick.b[0]), "The break point of the hockey stick."), None
    if stock_type == 3:
        highest = tonnes(assessed.ssb.max())
        why = f"this type has no break point. If F has been high, Blim may be near the highest SSB, {highest}"
        return ReferencePoint.undefined(f"{why}. Give stock.b_lim, or choose another task.stock_type."), None
    if stock_type == 5:
        return loss, None
    basis = f"Bpa / exp({Z95} x {sigma:.3g}), since the data define no Blim."
    return ReferencePoint(loss.value * math.exp(-Z95 * sigma), basis), loss
