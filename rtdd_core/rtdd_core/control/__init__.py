"""The trusted part that drives: the controller, its estimator, earned speed and the guard."""
