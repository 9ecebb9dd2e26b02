model:
  type: heston
  v0: 0.04
  kappa: 1.5
  theta: 0.05
  sigma: 0.5
  rho: -70%
  jumps: {intensity: 0.5, mean: -0.1, stdev: 0.1}
market:
  spot: 100
  rate: {6m: 2%, 2y: 4%}
  dividend_yield: 0.01
options:
  - {type: european, right: c, strike: [90, 110], maturity: 1y, name: vanilla, quantity: price}
  - {type: digital, right: put, strike: 95, maturity: 6m}
  - {type: forward_start, right: call, strike: 1.05, start: 3m, maturity: 1}
  - {type: asian, right: call, strike: 100, maturity: 1, dates: 4}
  - {type: asian, right: put, strike: 100, maturity: 1, dates: [3m, 1/2], average: geometric}
  - {type: barrier, right: call, strike: 100, maturity: 1, dates: 4, barrier: 120, kind: up-out}
  - {type: barrier, right: put, strike: 100, maturity: 1, dates: [0.5], barrier: 90, kind: down_in}
  - {type: lookback, right: call, maturity: 1, dates: 4}
  - {type: lookback, right: put, strike: 105, maturity: 1, dates: 4}
  - {type: cliquet, maturity: 1, dates: 4, local_floor: -0.03, local_cap: 5%, global_floor: 0}
  - {type: variance_swap, maturity: 1, dates: 4, strike: 4%}
  - {type: variance_swap, maturity: 1, dates: [0.25, 0.5], strike: 0}
simulation: {method: kk, paths: 1e5, seed: 1, tolerance: 1e-6, grid: auto, workers: 2}
