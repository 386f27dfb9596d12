# The estimated stock with no noise at all.
parameter_uncertainty: false
process_error: false
observation_error: false
resample: false
recruitment_sd: 0.0
implementation_sd: 0.0
