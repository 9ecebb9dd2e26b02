"""Early exercise: a rule and a hedge from finite differences, valued on the model's own paths."""
