# Your own function of the data: estimator._target_=mine.my_estimator.
_target_: null
