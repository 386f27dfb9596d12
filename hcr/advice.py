"""What a rule answers."""

from dataclasses import dataclass

from hcr.outlook import Floats


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Next year's TAC for each replicate. A rule returns one to set tonnes rather than F.

    A rule may set `tac`, `f` and `biomass`. The plan fills in the rest.

    Parameters
    ----------
    tac
        The TAC in tonnes, discards included unless it is `of_landings`. Where it is negative or not a number, the last
        TAC stands.
    f
        The mean F, per year, that the TAC stands for. None where the rule knows no F.
    by_effort
        Whether the fleet is held to `effort`. Then `tac` is only the catch that is expected.
    allowed_catch
        The TAC after banking and borrowing, in tonnes. None is the TAC itself.
    effort
        What the fleet may exert under effort control. One unit causes a true mean F of 1.
    biomass
        What the rule compared with its `b_trigger`, which then also decides whether a limit is lifted. None is the TAC
        year's SSB.
    of_landings
        Whether the TAC counts the landings alone.

    Examples
    --------
    >>> def fifth_of_the_ssb(ssb):
    ...     return hcr.Advice(tac=0.2 * ssb)
    >>> fifth_of_the_ssb(np.array([50_000.0, 200_000.0])).tac
    array([10000., 40000.])
    """

    tac: Floats
    f: Floats | None = None
    by_effort: bool = False
    allowed_catch: Floats | None = None
    effort: Floats | None = None
    biomass: Floats | None = None
    of_landings: bool = False
