model: {type: heston, v0: 0.04, kappa: 2, theta: 0.05, sigma: 0.5, rho: -0.6}
market:
  spot: 100
  rate: {2026-07-06: 3%, 2y: 3.5%}
  valuation_date: 2026-01-05
  fixings: {2025-10-06: 96, 2025-11-05: 92, 2025-12-05: 95}
options:
  - {type: asian, right: call, strike: 100, maturity: 2026-06-05, notional: -2,
     dates: {from: 2025-11-05, every: 1m, calendar: NYSE, roll: modified_following}}
  - {type: asian, right: put, maturity: 2026-04-06, dates: [2025-12-05, 2026-02-05, 2026-04-06]}
  - {type: autocallable, initial: 98, maturity: 2026-10-06, coupon: 2%, memory: true,
     dates: {from: 2025-10-06, every: 3m}, autocall_level: 105%, coupon_level: 99%,
     protection_level: 70%, notional: 100}
  - {type: barrier, kind: down_out, right: call, strike: 100, barrier: 85, maturity: 3m,
     dates: continuous, grid: 16, touched: false}
  - {type: double_barrier, kind: out, right: put, strike: 100, lower: 80, upper: 120,
     maturity: 6m, dates: 6, rebate: 1}
  - {type: lookback, right: call, strike: 100, maturity: 6m, dates: 6, extreme_so_far: 104}
  - {type: volatility_swap, vol_strike: 20%, maturity: 6m, dates: 6, annualisation: 12}
  - {type: variance_option, right: call, vol_strike: 20%, maturity: 6m, dates: 6}
  - {type: vix_future, maturity: 3m}
  - {type: vix_option, right: call, strike: 20, maturity: 3m, window: 60d}
  - {type: bermudan, right: put, strike: 100, maturity: 6m, dates: 3}
simulation: {paths: 8192, seed: 4}
