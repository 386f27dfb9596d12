# Weights, maturity and M repeat runs of five past years.
processes:
  biology: runs_of_years
