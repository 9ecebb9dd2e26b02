# Kang and Kang's Figure 1: the density of the log-price.
example: wishart
paths: 1000000
euler_steps: 25
