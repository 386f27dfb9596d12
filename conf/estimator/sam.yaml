# The state-space assessment model, configured by model.cfg.
_target_: mse.assessment.sam.Sam
