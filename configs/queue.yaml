# The steady-state wait in a G/G/1 queue: one server, first come first served, service not counted.
#   heavysim run queue.yaml
#   heavysim capital queue.yaml --quantile 99.999%
name: queue
model:
  service: {distribution: lognormal, mean: 0.02, sd: 0.05}   # seconds
  interarrival: {distribution: exponential, rate: 35}        # requests a second
  # load: 0.7   # would scale the time between arrivals to give this load
levels: {from: 0.1, to: 100, points: 7}   # waiting times, evenly spaced in the logarithm
