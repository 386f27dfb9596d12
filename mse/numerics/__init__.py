"""Laplace approximation on SIMD lanes. Knows no fish.

Write a model with `graph.Graph`, then evaluate or minimise it with `laplace`.
Importing `laplace` loads numba, so do it only when there is work to do.
"""
