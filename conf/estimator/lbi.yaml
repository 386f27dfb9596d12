# Length-based indicators and their traffic light, from lengths.csv.
_target_: mse.data_limited.lbi.Lbi
