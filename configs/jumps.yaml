# Heston with jumps (Bates): the case of Broadie and Kaya
model:
  type: heston
  v0: 0.008836
  kappa: 3.99
  theta: 0.014
  sigma: 0.27
  rho: -0.79
  jumps: {intensity: 0.11, mean: -0.1390833715098849, stdev: 0.15}
market:
  spot: 100
  rate: 0.0319
option:
  type: european
  right: call
  strike: 100
  maturity: 5
simulation:
  paths: 100000
  seed: 1
