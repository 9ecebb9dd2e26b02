"""The premium for early exercise under Black's model, on a trinomial lattice.

The price is the value of the cash dividends still to come, plus a lognormal part. The nodes are
evenly spaced in that part's logarithm, about its forward. The American and the European option
are rolled back together, so that most of the lattice's error cancels in their difference.
"""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel


@inlined
def _step_back(later: Floats, now: Floats, up: float, down: float) -> None:
    """At the edges a value is nearly linear in the price, and so keeps its mean."""
    stay = 1 - up - down
    now[0], now[-1] = later[0], later[-1]
    for node in range(len(now) - 2):
        now[node + 1] = down * later[node] + stay * later[node + 1] + up * later[node + 2]


@kernel
def roll_back(dates: Floats, options: Floats, work: Floats, premiums: Floats) -> None:
    """Fill `premiums`, for options of one expiry.

    Each row of `dates` holds the chance of leaving a node in the step that follows, then today's
    values of the lognormal part, of the dividends to come and of 1. Each row of `options` holds
    a sign, a strike and a spacing of the nodes. `work` has five rows, and a column for each node.
    """
    nodes, growth, last = work.shape[1], work[4], len(dates) - 1
    for index in range(len(options)):
        sign, strike, spacing = options[index, 0], options[index, 1], options[index, 2]
        for node in range(nodes):
            growth[node] = math.exp((node - nodes // 2) * spacing)
            payoff = max(sign * (dates[last, 1] * growth[node] - dates[last, 3] * strike), 0.0)
            work[last % 2, node] = work[2 + last % 2, node] = payoff
        share_up = 1 / (1 + math.exp(spacing))  # makes the lognormal part a martingale
        for date in range(last - 1, -1, -1):
            now, later = date % 2, 1 - date % 2
            up, down = dates[date, 0] * share_up, dates[date, 0] * (1 - share_up)
            _step_back(work[later], work[now], up, down)
            _step_back(work[2 + later], work[2 + now], up, down)
            level, rest = sign * dates[date, 1], sign * (dates[date, 2] - dates[date, 3] * strike)
            american = work[now]
            for node in range(nodes):
                american[node] = max(american[node], level * growth[node] + rest)
        premiums[index] = work[0, nodes // 2] - work[2, nodes // 2]
