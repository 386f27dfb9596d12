# The estimated stock with no noise at all.
parameter_uncertainty: false
process_error: false
observation_error: false
resample: false
recruitment_sd: 0.0
implementation_sd: 0.0
large_class_chance: 0.0
large_class_factor: null
weight_sd: 0.0
predation_sd: 0.0
