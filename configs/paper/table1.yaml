# Kang and Kang, Exact Simulation of Wishart Multidimensional Stochastic Volatility Model.
# `printed` is the paper's estimate, standard error, whether it has no asterisk, and seconds.
title: "Table 1: two-factor call, delta = 3.2"
example: wishart-delta-3.2
printed_reference: 0.191575
rows:
  - {run: {method: exact, paths: 50000}, printed: [0.192415, 0.1430e-2, true, 12.14]}
  - {run: {method: exact, paths: 100000}, printed: [0.191451, 0.1009e-2, true, 24.28]}
  - {run: {method: exact, paths: 500000}, printed: [0.192143, 0.4535e-3, true, 121.4]}
  - {run: {method: exact, paths: 1000000}, printed: [0.191513, 0.3202e-3, true, 242.8]}
  - {run: {method: euler, steps: 50, paths: 50000}, printed: [0.195202, 0.1456e-2, false, 179.4]}
  - {run: {method: euler, steps: 50, paths: 100000}, printed: [0.194829, 0.1034e-2, false, 358.7]}
  - {run: {method: euler, steps: 50, paths: 500000}, printed: [0.193827, 0.4603e-3, false, 1793.5]}
  - {run: {method: euler, steps: 50, paths: 1000000}, printed: [0.194197, 0.3259e-3, false, 3587.0]}
  - {run: {method: euler, steps: 100, paths: 50000}, printed: [0.194016, 0.1461e-2, true, 358.4]}
  - {run: {method: euler, steps: 100, paths: 100000}, printed: [0.193264, 0.1027e-2, true, 716.8]}
  - {run: {method: euler, steps: 100, paths: 500000}, printed: [0.193008, 0.4570e-3, false, 3584.2]}
  - {run: {method: euler, steps: 100, paths: 1000000}, printed: [0.193073, 0.3234e-3, false, 7168.5]}
footnotes:
  - "The paper's theoretical price is 4e-6 too high for its printed parameters; our marks use the transform price."
  - "Our exact rows meet a tolerance on each path; --grid paper selects the paper's rule for one grid."
  - "The paper's Euler rows are not what its printed scheme gives, which is 0.1930 with 50 steps; see the next table."
