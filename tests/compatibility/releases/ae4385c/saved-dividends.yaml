model:
  type: heston
  v0: 0.04
  kappa: 2.0
  theta: 0.04
  sigma: 0.3
  rho: -0.5
market:
  spot: 50.0
  rate: 0.04
  dividends:
  - time: 0.25
    amount: 1.0
  - time: 0.75
    amount: 2.0
options:
- type: european
  maturity: 1.0
  right: put
  strike: 50.0
- type: american
  maturity: 1.0
  right: call
  strike: 50.0
- type: bermudan
  maturity: 1.0
  right: put
  strike: 50.0
  dates: 4
simulation:
  method: qe
  paths: 50000
  seed: 3
  steps: 20
