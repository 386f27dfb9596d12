"""The truth's processes: recruitment, weights, maturity, mortality and selectivity."""
