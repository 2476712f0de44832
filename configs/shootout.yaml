# Every heavy-tailed method on a Pareto, a Weibull and a lognormal M/G/1 queue, with the time
# that each needs for 1% precision. A method that does not cover a model says so in its rows.
name: shootout
model:
  service: {distribution: lomax, c: 2.5}
  load: 0.5   # with no interarrival, arrivals are Poisson
levels: [100, 1000]
replications: 20000
sweep:
  model.service:
    - {distribution: lomax, c: 2.5}
    - {distribution: weibull_min, c: 0.5, scale: 0.25}
    - {distribution: lognorm, s: 1}
estimators:
  - bg
  - bg-tuned
  - ak
  - {method: ak, variant: size-biased, label: ak-size-biased}
  - dlw
  - bl
  - bgl
  - ab
  - abh
  - js
