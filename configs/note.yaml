# A note that its issuer may call, with contingent coupons
model: {type: heston, v0: 0.04, kappa: 2, theta: 0.05, sigma: 0.4, rho: -0.7}
market:
  valuation_date: 2026-01-05
  spot: 100
  rate: 4%
  dividend_yield: 1.5%
option:
  type: note
  notional: 1000
  initial: 100
  maturity: 2028-01-05
  dates: {from: 2026-04-05, every: 3m, calendar: NYSE}
  coupon_rate: 10%        # a year, paid on each date on which the price is at least 70
  coupon_level: 70%
  issuer_call: true
  call_from: 2026-07-05
  protection_level: 70%
  payment_lag: 3d         # business days
  funding_spread: 0.8%
simulation:
  paths: 100000
  seed: 1
