"""What a rule says of itself."""

from collections.abc import Mapping
from typing import ClassVar

from hcr.errors import require
from hcr.outlook import Kind
from hcr.settings import Settings


class HarvestRule(Settings):
    """The base of the built-in rules: frozen dataclasses that are called with an outlook.

    A rule of your own needs no base, but may take this one to declare the same things. With or without it, a rule's
    `b_trigger` is the biomass under which a `Plan` lifts its limit. That has no default here, since every dataclass
    with a field of that name would inherit it.

    Attributes
    ----------
    reads
        The kind of outlook that the rule needs: "ages", "relative", "indicators" or "production". None is any.
    tuned
        The settings that tuning searches unless it is told otherwise, each with its lowest and highest value. If there
        are none, it searches `f_target` and `b_trigger`.

    Examples
    --------
    >>> hcr.Rfb.reads, hcr.Rfb.tuned, hcr.Rfb().reads_lengths
    ('indicators', {'multiplier': (0.1, 1.5)}, True)
    """

    reads: ClassVar[Kind | None] = None
    tuned: ClassVar[Mapping[str, tuple[float, float]]] = {}

    def __init_subclass__(cls, **keywords: object) -> None:
        """A user's subclass that answers in its own way may read anything, unless it says what it reads."""
        super().__init_subclass__(**keywords)
        if not cls.__module__.startswith("hcr.") and "__call__" in vars(cls) and "reads" not in vars(cls):
            cls.reads = None

    @property
    def reads_lengths(self) -> bool:
        """Whether the rule needs samples of lengths from the catch."""
        return False

    def _within(self, low: float, high: float, *keys: str) -> None:
        for key in keys:
            value = getattr(self, key)
            require(value is None or low <= value <= high, f"{key} must be from {low:g} to {high:g}, got {value}.")
