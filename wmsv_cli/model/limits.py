"""Limits on the size of a request. docs/config.md lists them for users."""

MAX_DIMENSION = 10
MAX_SHARED = 10
"""Bound on the factors of a model of several assets, and on the entries of its jumps."""
MAX_DATES = 5_000
MAX_PIECES = 1_000
MAX_SPEED = 1e3
"""Bound on the speed of the model's clock, and on its inverse."""
MAX_FIXINGS = 40_000
MAX_STEPS = 1_000_000
MAX_PATHS = 10**12
MAX_OPTIONS = 10_000
MAX_WORKERS = 1_024
MAX_SEED = 2**63 - 1
MIN_YEARS = 1e-8
MAX_YEARS = 200.0
MAX_RATE = 10.0
MAX_ACCRUAL = 60.0
"""Bound on |rate × time|, which keeps powers of prices within the range of a double."""
MAX_PARAMETER = 1e4
"""Bound on the magnitude of a model parameter."""
MIN_PRICE = 1e-12
MAX_PRICE = 1e15
"""Bounds on a spot, a strike or a barrier."""
