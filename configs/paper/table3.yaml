# Kang and Kang, Exact Simulation of Wishart Multidimensional Stochastic Volatility Model.
# `printed` is the paper's estimate, standard error, whether it has no asterisk, and seconds.
title: "Table 3: Heston call, T = 1"
example: heston
printed_reference: 6.8061
rows:
  - {run: {method: exact, paths: 1000000}, printed: [6.8125, 7.4302e-3, true, 59.77]}
  - {run: {method: bk, h: 8, N: 100, paths: 1000000}, printed: [6.8276, 7.4377e-3, false, 280.4]}
  - {run: {method: bk, h: 8, N: 200, paths: 1000000}, printed: [6.8059, 7.4206e-3, true, 591.1]}
  - {run: {method: bk, h: 8, N: 400, paths: 1000000}, printed: [6.7993, 7.4208e-3, true, 1172.0]}
  - {run: {method: bk, h: 16, N: 50, paths: 1000000}, printed: [6.8162, 7.4299e-3, true, 123.4]}
  - {run: {method: bk, h: 16, N: 100, paths: 1000000}, printed: [6.8025, 7.4220e-3, true, 297.0]}
  - {run: {method: bk, h: 16, N: 200, paths: 1000000}, printed: [6.8211, 7.4257e-3, false, 584.8]}
  - {run: {method: bk, h: 32, N: 25, paths: 1000000}, printed: [6.8098, 7.4302e-3, true, 68.0]}
  - {run: {method: bk, h: 32, N: 50, paths: 1000000}, printed: [6.8011, 7.4144e-3, true, 132.6]}
  - {run: {method: bk, h: 32, N: 100, paths: 1000000}, printed: [6.8191, 7.4286e-3, true, 293.6]}
  - {run: {method: bk, h: 64, N: 13, paths: 1000000}, printed: [6.8346, 7.4252e-3, false, 41.16]}
  - {run: {method: bk, h: 64, N: 25, paths: 1000000}, printed: [6.8222, 7.4173e-3, false, 72.52]}
  - {run: {method: bk, h: 64, N: 50, paths: 1000000}, printed: [6.8184, 7.4137e-3, true, 130.8]}
footnotes:
  - "By quadrature, a fixed grid gives 6.809 for (h, N) = (32, 25) and 6.830 for (64, 13), which agrees with the paper."
  - "Our exact rows meet a tolerance on each path; --grid paper selects the paper's rule for one grid."
