"""A truth that the manager does not know: fitted to other data, made elsewhere, or depleted on purpose."""
