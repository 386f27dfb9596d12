"""The yearly loop, and the statistics of its results."""
