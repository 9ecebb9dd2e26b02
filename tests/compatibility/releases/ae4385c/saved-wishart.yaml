model:
  type: wishart
  x0:
  - [0.0298, 0.0119]
  - [0.0119, 0.0108]
  delta: 3.2
  H:
  - [-1.2479, -0.8985]
  - [-0.082, -1.1433]
  Sigma:
  - [0.3417, 0.3493]
  - [0.1848, 0.309]
  R:
  - [-0.2243, -0.1244]
  - [-0.2545, -0.723]
market:
  spot: 1.0
  rate: 0.03
options:
- type: european
  maturity: 0.4986301369863014
  right: call
  strike: 1.0
simulation:
  paths: 20000
  seed: 2
  variance_reduction: true
