"""What a rule answers."""

from collections.abc import Mapping
from dataclasses import dataclass

from hcr.outlook import Flags, Floats


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Next year's TAC for each replicate. A rule returns one to set tonnes rather than F.

    A rule may set `tac`, `f`, `biomass` and `fleet_tac`. The plan fills in the rest.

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
    fleet_tac
        The parts of `tac` that belong to some fleets, by name. The others divide the rest. None is one TAC for all.
    fleet_allowed
        Each fleet's TAC after banking and borrowing. None is `fleet_tac` itself.
    fleet_effort
        For the fleets that are held to an effort, a multiple of their F in the last real year. Their `fleet_tac` is
        only the catch that is expected.
    allocation_met
        Whether the fleets' TACs meet both the rule and the allocation, as far as the manager can tell.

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
    fleet_tac: Mapping[str, Floats] | None = None
    fleet_allowed: Mapping[str, Floats] | None = None
    fleet_effort: Mapping[str, float] | None = None
    allocation_met: Flags | None = None

    @classmethod
    def of_fleets(cls, fleet_tac: Mapping[str, Floats], biomass: Floats | None = None) -> "Advice":
        """The advice whose TAC is the sum of the fleets' own."""
        return cls(tac=sum(fleet_tac.values()), fleet_tac=fleet_tac, biomass=biomass)  # type: ignore[arg-type]
