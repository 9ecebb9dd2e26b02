"""Compiled loops. Each works on `WIDTH` paths at a time, written as if on one.

Kernels allocate nothing and own no random state: they take arrays and uniforms, and fill arrays.
Importing a module of this package imports numba, so the layers above do that as late as they can.
"""
