# ADAPT: a VPA whose survivors are fitted to the surveys by least squares.
_target_: mse.assessment.adapt.Adapt
