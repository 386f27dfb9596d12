# Gudmundsson's time-series analysis.
_target_: mse.assessment.tsa.Tsa
