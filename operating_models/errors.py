"""The one error that stands for a mistake in the input."""

from hcr.errors import InputError, require

__all__ = ["InputError", "require"]
