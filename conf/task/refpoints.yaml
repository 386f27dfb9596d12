# @package _global_
# Blim, Fmsy and the other reference points, by the ICES procedure.
task:
  _target_: mse.tasks.refpoints.RefPoints
years: 200
