# For estimator=surba: the TAC follows relative SSB, and is cut further below a trigger.
_target_: hcr.relative.RelativeSsb
