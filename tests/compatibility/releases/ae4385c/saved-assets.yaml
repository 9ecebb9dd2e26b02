model:
  type: wasc
  x0:
  - [0.04, 0.02]
  - [0.02, 0.06]
  delta: 3.0
  H:
  - [-1.0, 0.0]
  - [0.0, -1.5]
  Sigma:
  - [0.15, 0.05]
  - [0.0, 0.2]
  rho: [-0.5, -0.3]
  factors:
  - v0: 0.01
    kappa: 2.0
    theta: 0.01
    sigma: 0.3
    loadings: [1.0, 0.8]
    rho: [-0.4, -0.4]
market:
  rate: 0.02
  assets:
    A:
      spot: 100.0
    B:
      spot: 50.0
      dividend_yield: 0.01
options:
- type: european
  maturity: 0.5
  asset: B
  right: put
  strike: 48.0
- type: european
  maturity: 0.5
  basket:
    kind: worst_of
  right: put
  strike: 1.0
- type: covariance_swap
  maturity: 0.5
  dates: 6
  assets: [A, B]
  strike: 0.0
simulation:
  method: auto
  paths: 8192
  seed: 5
