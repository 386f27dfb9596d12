"""The one error that stands for a mistake in the input."""


class InputError(ValueError):
    """A file or setting cannot be used. The message says where, why and what to do."""


def require(condition: object, message: str) -> None:
    """Refuse the input unless the condition holds."""
    if not condition:
        raise InputError(message)
