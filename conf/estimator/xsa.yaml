# Extended survivors analysis, with FLXSA's controls.
_target_: mse.assessment.xsa.Xsa
