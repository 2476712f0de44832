# Table 1 of Blanchet and Glynn (2008): an M/G/1 queue with Pareto service, at load 1/2.
# `heavysim table 1` runs these very settings. It takes a few seconds, nearly all for bg at 10,000.
name: pareto
model:
  # P(V > t) = (1 + t)^-2.5. scipy calls this lomax; its pareto starts at 1.
  service: {distribution: lomax, c: 2.5}
  interarrival: {distribution: exponential, rate: 0.75}
levels: [100, 1000, 10000]
replications: 10000
seed: 2008
estimators:
  - {method: ak}
  - {method: bg, a_star: -10}   # the paper's "a* = 10"; 0 has a twelfth of the CV
  - {method: bl, a_star: 0}
  - {method: bgl}
  - {method: dlw}
