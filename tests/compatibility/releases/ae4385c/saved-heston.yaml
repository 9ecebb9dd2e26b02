model:
  type: heston
  v0: 0.04
  kappa: 1.5
  theta: 0.05
  sigma: 0.5
  rho: -0.7
  jumps:
    intensity: 0.5
    mean: -0.1
    stdev: 0.1
market:
  spot: 100.0
  rate:
    0.5: 0.02
    2.0: 0.04
  dividend_yield: 0.01
options:
- type: european
  maturity: 1.0
  name: vanilla K=90
  right: call
  strike: 90.0
- type: european
  maturity: 1.0
  name: vanilla K=110
  right: call
  strike: 110.0
- type: digital
  maturity: 0.5
  right: put
  strike: 95.0
- type: forward_start
  maturity: 1.0
  right: call
  strike: 1.05
  start: 0.25
- type: asian
  maturity: 1.0
  right: call
  strike: 100.0
  dates: 4
- type: asian
  maturity: 1.0
  right: put
  strike: 100.0
  dates: [0.25, 0.5]
  average: geometric
- type: barrier
  maturity: 1.0
  right: call
  strike: 100.0
  dates: 4
  kind: up_out
  barrier: 120.0
- type: barrier
  maturity: 1.0
  right: put
  strike: 100.0
  dates: [0.5]
  kind: down_in
  barrier: 90.0
- type: lookback
  maturity: 1.0
  dates: 4
  right: call
- type: lookback
  maturity: 1.0
  dates: 4
  right: put
  strike: 105.0
- type: cliquet
  maturity: 1.0
  dates: 4
  local_floor: -0.03
  local_cap: 0.05
  global_floor: 0.0
- type: variance_swap
  maturity: 1.0
  dates: 4
  strike: 0.04
- type: variance_swap
  maturity: 1.0
  dates: [0.25, 0.5]
  strike: 0.0
simulation:
  seed: 1
  workers: 2
