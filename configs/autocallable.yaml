# A step-down autocallable with memory coupons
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
  type: autocallable
  notional: 100
  maturity: 2y
  dates: 4
  coupon: 4%              # on each date, not a year
  coupon_level: 80%
  memory: true
  autocall_level: [105%, 100%, 95%, 90%]
  protection_level: 70%
simulation:
  paths: 100000
  seed: 1
