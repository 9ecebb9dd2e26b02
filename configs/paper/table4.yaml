# Kang and Kang, Exact Simulation of Wishart Multidimensional Stochastic Volatility Model.
# `printed` is the paper's estimate, standard error, whether it has no asterisk, and seconds.
title: "Table 4: Heston call, T = 0.25"
example: heston-3m
printed_reference: 2.6709
rows:
  - {run: {method: exact, paths: 1000000}, printed: [2.6720, 2.9214e-3, true, 78.18]}
  - {run: {method: bk, h: 8, N: 100, paths: 1000000}, printed: [2.7883, 2.8438e-3, false, 279.5]}
  - {run: {method: bk, h: 8, N: 200, paths: 1000000}, printed: [2.7597, 2.8631e-3, false, 608.0]}
  - {run: {method: bk, h: 8, N: 400, paths: 1000000}, printed: [2.7463, 2.8705e-3, false, 1290.2]}
  - {run: {method: bk, h: 16, N: 50, paths: 1000000}, printed: [2.7853, 2.8435e-3, false, 124.0]}
  - {run: {method: bk, h: 16, N: 100, paths: 1000000}, printed: [2.7587, 2.8664e-3, false, 306.6]}
  - {run: {method: bk, h: 16, N: 200, paths: 1000000}, printed: [2.7483, 2.8796e-3, false, 647.7]}
  - {run: {method: bk, h: 32, N: 25, paths: 1000000}, printed: [2.7802, 2.8408e-3, false, 67.3]}
  - {run: {method: bk, h: 32, N: 50, paths: 1000000}, printed: [2.7610, 2.8678e-3, false, 138.7]}
  - {run: {method: bk, h: 32, N: 100, paths: 1000000}, printed: [2.7488, 2.8798e-3, false, 327.9]}
  - {run: {method: bk, h: 64, N: 13, paths: 1000000}, printed: [2.7845, 2.8433e-3, false, 40.63]}
  - {run: {method: bk, h: 64, N: 25, paths: 1000000}, printed: [2.7651, 2.8695e-3, false, 75.19]}
  - {run: {method: bk, h: 64, N: 50, paths: 1000000}, printed: [2.7445, 2.8736e-3, false, 150.9]}
footnotes:
  - "The paper's bk rows are about 0.07 above what its stated method gives: by quadrature that is 2.720, 2.694 and 2.673 for Nh = 800, 1600 and 3200."
  - "Our exact rows meet a tolerance on each path; --grid paper selects the paper's rule for one grid."
