# Every survey catches 3% more of the stock each year.
catchability_drift: 0.03
