# A barrier and a lookback that are watched continuously
model:
  type: wishart
  delta: 1.1
  x0:    [[0.0298, 0.0119], [0.0119, 0.0108]]
  H:     [[-1.2479, -0.8985], [-0.0820, -1.1433]]
  Sigma: [[0.3417, 0.3493], [0.1848, 0.3090]]
  R:     [[-0.2243, -0.1244], [-0.2545, -0.7230]]
market:
  spot: 100
  rate: 3%
options:
  - {type: barrier, kind: down_out, barrier: 90, rebate: 1, right: call,
     strike: 100, maturity: 128d, dates: continuous}
  - {type: lookback, right: put, extreme_so_far: 104, maturity: 128d,
     dates: continuous}
simulation:
  paths: 100000
  seed: 1
