# Kang and Kang, Exact Simulation of Wishart Multidimensional Stochastic Volatility Model.
# `printed` is the paper's estimate, standard error, whether it has no asterisk, and seconds.
title: "Table 2: two-factor call, delta = 1.1"
example: wishart
printed_reference: 0.113000
rows:
  - {run: {method: exact, paths: 50000}, printed: [0.114129, 0.7381e-3, true, 15.34]}
  - {run: {method: exact, paths: 100000}, printed: [0.113630, 0.5215e-3, true, 30.68]}
  - {run: {method: exact, paths: 500000}, printed: [0.112916, 0.2320e-3, true, 153.40]}
  - {run: {method: exact, paths: 1000000}, printed: [0.113085, 0.1642e-3, true, 306.80]}
  - {run: {method: euler, steps: 50, paths: 50000}, printed: [0.117013, 0.7654e-3, false, 180.33]}
  - {run: {method: euler, steps: 50, paths: 100000}, printed: [0.117020, 0.5441e-3, false, 360.67]}
  - {run: {method: euler, steps: 50, paths: 500000}, printed: [0.116698, 0.2428e-3, false, 1803.34]}
  - {run: {method: euler, steps: 50, paths: 1000000}, printed: [0.116940, 0.1718e-3, false, 3606.67]}
  - {run: {method: euler, steps: 100, paths: 50000}, printed: [0.116940, 0.7541e-3, false, 360.54]}
  - {run: {method: euler, steps: 100, paths: 100000}, printed: [0.115963, 0.5321e-3, false, 721.09]}
  - {run: {method: euler, steps: 100, paths: 500000}, printed: [0.115333, 0.2383e-3, false, 3605.45]}
  - {run: {method: euler, steps: 100, paths: 1000000}, printed: [0.115363, 0.1684e-3, false, 7210.90]}
footnotes:
  - "The paper's theoretical price is 4e-6 too high for its printed parameters; our marks use the transform price."
  - "Our exact rows meet a tolerance on each path; --grid paper selects the paper's rule for one grid."
  - "The paper's Euler rows are not what its printed scheme gives, which is 0.1248 with 50 steps; see the next table."
