"""Early exercise: a rule and a hedge from finite differences, valued on the model's own paths."""

from wmsv_cli.exercise.estimator import ExerciseEstimator

__all__ = ["ExerciseEstimator"]
