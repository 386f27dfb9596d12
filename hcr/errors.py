"""The error of a plan that cannot be carried out."""


class PlanError(ValueError):
    """A rule failed, or a plan asks for what its estimator does not give. The message says what to do."""
