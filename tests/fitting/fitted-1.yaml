# Fitted by `heavysim fit` to 301 claims in column 'paid' of semester.csv, mean 16276.5, largest
# 342336.
# Infinite mean under pareto: the probability is 1 at every level.
# In 1 of 10 resamples the mean is infinite, or the capital beyond reach.
name: semester
model:
  claims:
    distribution: spliced
    at: 40350.0
    tail_weight: 0.09966777
    body: {distribution: lognorm, s: 1.510765, scale: 7481.336}
    tail: {distribution: genpareto, c: 0.4485128, scale: 24744.29}
  # Poisson arrivals: 200.3 claims a year, over 1.502 years from 2023.
  interarrival: {distribution: exponential, rate: 200.334}
  safety_loading: 0.1
  # retention: 100   # caps each claim, as excess-of-loss reinsurance does
levels: [1000000.0, 2100000.0, 5200000.0, 10000000.0, 21000000.0, 52000000.0, 100000000.0]

# How uncertain the fit is. `capital` and `report` repeat this; it changes no result.
fit:
  law: spliced
  claims: 301
  target: 0.005
  capital_by_law: {lomax: 12630000.0, genpareto: 12630000.0, burr: 111600000.0, lognormal: 5224000.0, spliced: 10380000.0, weibull: 1278000.0, pareto: .inf}
  bootstrap_interval: [1446000.0, .inf]
  resamples: 10
