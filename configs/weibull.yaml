# Table 2 of Blanchet and Glynn (2008): a D/G/1 queue with Weibull service, at load 1/2.
# `heavysim table 2` runs these very settings. It takes a second or two.
name: weibull
model:
  # Any scipy.stats law, under scipy's names. This one has P(V > t) = exp(-2 sqrt(t)).
  service: {distribution: weibull_min, c: 0.5, scale: 0.25}
  interarrival: {distribution: constant, value: 1}
levels: [10, 50, 250, 500, 650]   # the b in P(M > b)
replications: 20000
seed: 2008
estimators:                       # leave this out for the solver's answer, good to 1e-6
  - {method: bg, a_star: -10}     # Algorithm 1; without a_star it takes the best one
  - {method: crude, replications: 500000, levels: [10]}   # counts regenerative cycles
