# Total mortality from mean lengths, against a per-recruit proxy.
_target_: mse.data_limited.mean_length.MeanLength
