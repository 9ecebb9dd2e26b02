# Options on two assets whose correlation is stochastic
model:
  type: wasc
  delta: 2.2
  x0:    [[0.045, 0.024], [0.024, 0.06]]    # the covariance today, in the order of `assets`
  H:     [[-0.9, 0.1], [0.0, -0.7]]
  Sigma: [[0.17, 0.09], [0.0, 0.16]]
  rho:   [-0.6, -0.3]
market:
  rate: 3%
  assets:
    A: {spot: 100, dividend_yield: 1%}
    B: {spot: 105}
options:
  - {type: european, asset: B, right: put, strike: 100, maturity: 1}
  - {type: european, basket: {kind: worst_of}, right: put, strike: 100, maturity: 1}
  - {type: european, basket: {kind: sum, weights: {A: 1, B: -1}}, right: call, strike: 0, maturity: 1}
  - {type: covariance_swap, assets: [A, B], dates: 52, strike: 0.01, maturity: 1}
  - {type: correlation_swap, assets: [A, B], dates: 52, strike: 0.3, maturity: 1}
simulation:
  method: split
  paths: 100000
  seed: 1
