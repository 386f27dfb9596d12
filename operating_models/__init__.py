"""The true world of a simulation: the stock, the fishery, and what is observed of them."""
