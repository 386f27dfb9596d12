"""Assessment models, their diagnostics and the short-term forecast."""
