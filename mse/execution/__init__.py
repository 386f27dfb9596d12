"""Running simulations in chunks of replicates, in this process or on Ray."""
