# Weights fall as the stock grows, as they did in its past.
processes:
  weights: density_growth
