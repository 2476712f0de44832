# A queue in its steady state: one line, first come first served.
#   heavysim queue queue.yaml    # percentiles of the wait and the response time
#   heavysim run queue.yaml      # the chance of waiting longer than each level
name: queue
model:
  service: {distribution: lognormal, mean: 0.02, sd: 0.05}   # seconds
  interarrival: {distribution: exponential, rate: 35}        # requests a second
  # load: 0.7   # would scale the time between arrivals to give this load
  # servers: 2
  # timeout: 0.5   # cuts each service off
levels: {from: 0.1, to: 100, points: 7}   # waiting times, evenly spaced in the logarithm
