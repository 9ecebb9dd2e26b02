# A double knock-out call with a rebate, watched monthly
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
option:
  type: double_barrier
  kind: out
  lower: 75
  upper: 130
  rebate: 2               # paid at the touch
  right: call
  strike: 100
  maturity: 1y
  dates: 12
simulation:
  paths: 100000
  seed: 1
