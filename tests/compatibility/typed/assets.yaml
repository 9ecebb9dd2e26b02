model:
  type: wasc
  delta: 3
  x0: [[0.04, 0.02], [0.02, 0.06]]
  H: [[-1, 0], [0, -1.5]]
  Sigma: [[0.15, 0.05], [0, 0.2]]
  rho: [-0.5, -0.3]
  factors:
    - {v0: 0.01, kappa: 2, theta: 0.01, sigma: 0.3, loadings: [1, 0.8], rho: [-0.4, -0.4]}
market:
  rate: 0.02
  assets: {A: {spot: 100}, B: {spot: 50, dividend_yield: 0.01}}
options:
  - {type: european, asset: B, right: put, strike: 48, maturity: 6m}
  - {type: european, basket: {kind: worst_of}, right: put, strike: 1, maturity: 6m}
  - {type: covariance_swap, assets: [A, B], maturity: 6m, dates: 6, strike: 0}
simulation: {paths: 8192, seed: 5}
