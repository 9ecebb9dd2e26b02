"""Helpers that numba pastes into their caller before it compiles anything."""

from typing import cast

import numba

from wmsv_cli.simd.jit import OPTIONS, F


def spliced(function: F) -> F:
    """For a helper with one caller, above much other code.

    Every other kind of helper is compiled to machine code together with all that it calls, so each
    layer above a large function would compile that function again.
    """
    return cast(F, numba.njit(function, inline="always", no_cpython_wrapper=True, **OPTIONS))
