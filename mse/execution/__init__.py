"""Running simulations in chunks of replicates, in this process or on Ray."""

OUT_OF_MEMORY = (
    "There is not enough memory. Lower iterations or years, or else backend.workers, forecast.draws or "
    "task.feedback_iterations."
)
