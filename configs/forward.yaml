# A forward, and a short position in a future, on a stock with a cash dividend
model: {type: heston, v0: 0.04, kappa: 1.5, theta: 0.04, sigma: 0.5, rho: -0.6}
market:
  spot: 100
  rate: 3%
  dividends: [{time: 3m, amount: 1.2}]
options:
  - {type: forward, strike: 95, maturity: 1y}
  - {type: future, strike: 90, maturity: 6m, notional: -1}
simulation:
  paths: 100000
  seed: 1
