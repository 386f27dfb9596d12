# The EU-Norway plans: F slides with the SSB left after the TAC year; TAC within 15% above b_trigger.
_target_: hcr.SlidingF
max_tac_change: 0.15
