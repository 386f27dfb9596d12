"""The errors that stand for a mistake of the user's. They live in the lowest package, so that all can raise them."""

import difflib
from collections.abc import Sequence


class InputError(ValueError):
    """A file or setting cannot be used. The message says where, why and what to do.

    Examples
    --------
    >>> try:
    ...     hcr.ConstantF(f_target=-1)
    ... except mse.InputError as error:
    ...     print(error)
    f_target must be from 0 to 5, got -1.0.
    """


class PlanError(ValueError):
    """A rule failed, or a plan asks for what its estimator does not give. The message says what to do.

    Examples
    --------
    >>> try:
    ...     hcr.RelativeSsb()(outlook=None)
    ... except hcr.PlanError as error:
    ...     print(error)
    hcr=relative_ssb works on SURBA's relative SSB. Add estimator=surba, or change the rule.
    """


def require(condition: object, message: str) -> None:
    """Refuse the input unless the condition holds."""
    if not condition:
        raise InputError(message)


def suggest(word: str, known: Sequence[str], prefix: str = "") -> str:
    """The cure for a word that is not one of those known."""
    close = difflib.get_close_matches(word, known, 1)
    return f"Did you mean {prefix}{close[0]}?" if close else f"Choose from: {', '.join(known) or 'none'}."
