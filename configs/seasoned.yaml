# An Asian with calendar dates that began two months ago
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
  valuation_date: 2026-01-05
  fixings: {2025-11-05: 92.0, 2025-12-05: 95.0}    # or the name of a CSV file
option:
  type: asian
  right: call
  strike: 100
  maturity: 2026-11-05
  dates: {from: 2025-11-05, every: 1m, calendar: NYSE}
simulation:
  paths: 100000
  seed: 1
