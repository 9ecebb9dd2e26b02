model:
  type: heston
  v0: 0.04
  kappa: 2.0
  theta: 0.05
  sigma: 0.5
  rho: -0.6
market:
  spot: 100.0
  valuation_date: 2026-01-05
  rate:
    2026-07-06: 0.03
    2.0: 0.035
  fixings:
    2025-10-06: 96.0
    2025-11-05: 92.0
    2025-12-05: 95.0
options:
- type: asian
  maturity: 2026-06-05
  notional: -2.0
  right: call
  strike: 100.0
  dates:
    from: 2025-11-05
    every: 1m
    calendar: NYSE
    roll: modified_following
- type: asian
  maturity: 2026-04-06
  right: put
  dates: [2025-12-05, 2026-02-05, 2026-04-06]
- type: autocallable
  maturity: 2026-10-06
  notional: 100.0
  dates:
    from: 2025-10-06
    every: 3m
  protection_level: 0.7
  initial: 98.0
  coupon: 0.02
  autocall_level: 1.05
  coupon_level: 0.99
  memory: true
- type: barrier
  maturity: 0.25
  right: call
  strike: 100.0
  dates: continuous
  grid: 16
  kind: down_out
  touched: false
  barrier: 85.0
- type: double_barrier
  maturity: 0.5
  right: put
  strike: 100.0
  dates: 6
  kind: out
  rebate: 1.0
  lower: 80.0
  upper: 120.0
- type: lookback
  maturity: 0.5
  dates: 6
  right: call
  strike: 100.0
  extreme_so_far: 104.0
- type: volatility_swap
  maturity: 0.5
  dates: 6
  annualisation: 12.0
  strike: 0.2
- type: variance_option
  maturity: 0.5
  dates: 6
  vol_strike: 0.2
  right: call
- type: vix_future
  maturity: 0.25
- type: vix_option
  maturity: 0.25
  window: 0.1643835616438356
  right: call
  strike: 20.0
- type: bermudan
  maturity: 0.5
  right: put
  strike: 100.0
  dates: 3
simulation:
  paths: 8192
  seed: 4
