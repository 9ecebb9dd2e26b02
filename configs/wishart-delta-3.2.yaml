# Kang and Kang's two-factor call with delta = 3.2 (Table 1)
model:
  type: wishart
  delta: 3.2
  x0:    [[0.0298, 0.0119], [0.0119, 0.0108]]
  H:     [[-1.2479, -0.8985], [-0.0820, -1.1433]]
  Sigma: [[0.3417, 0.3493], [0.1848, 0.3090]]
  R:     [[-0.2243, -0.1244], [-0.2545, -0.7230]]
market:
  spot: 1.0
  rate: 0.0
option:
  type: european
  right: call
  strike: 1.0
  maturity: 1.0
simulation:
  method: exact          # exact, bk, euler, qe or fourier
  paths: 100000
  seed: 1                # leave it out for a fresh seed
