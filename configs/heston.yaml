# Kang and Kang's Heston call of one year (Table 3)
model:
  type: heston
  v0: 0.010201           # a variance: the volatility is 10.1%
  kappa: 6.21
  theta: 0.019
  sigma: 0.61
  rho: -0.7
market:
  spot: 100
  rate: 0.0319
option:
  type: european
  right: call
  strike: 100
  maturity: 1.0
simulation:
  method: exact          # exact, bk, euler, qe or fourier
  paths: 100000
  seed: 1                # leave it out for a fresh seed
