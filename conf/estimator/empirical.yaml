# No model: the index and mean lengths that rfb, rb, chr and two_over_three read.
_target_: mse.data_limited.empirical.Empirical
