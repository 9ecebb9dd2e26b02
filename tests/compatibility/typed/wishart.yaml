model:
  type: Wishart
  beta: 3.2
  x0: [0.0298 0.0119; 0.0119 0.0108]
  M: [[-1.2479, -0.8985], [-0.082, -1.1433]]
  Q: [[0.3417, 0.3493], [0.1848, 0.309]]
  R: [[-0.2243, -0.1244], [-0.2545, -0.723]]
market: {spot: 1, rate: 3%}
option: {type: european, right: call, strike: 1, maturity: 182d}
simulation: {paths: 20_000, seed: 2, variance_reduction: yes}
