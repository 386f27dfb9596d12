# The length-based spawning potential ratio, from lengths.csv.
_target_: mse.data_limited.lbspr.Lbspr
