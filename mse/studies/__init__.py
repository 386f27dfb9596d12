"""Studies: simulate, compare and tune, and their results in memory and on disk."""
