"""Monte Carlo engines. Each prepares its tables for a list of dates and fills blocks of paths.

An engine simulates X and Z = log(S / forward) without jumps. It knows no market and no option.
"""
