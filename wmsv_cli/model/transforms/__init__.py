"""Transforms of the model, in NumPy.

Everything here concerns Z = log(S / forward), so rates and yields play no part and E[exp Z] = 1.
As in the paper, the argument `u` weighs a path by exp(−uZ).
"""
