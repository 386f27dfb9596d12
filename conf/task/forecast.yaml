# Catch options for the TAC year.
_target_: mse.tasks.forecast.Forecast
