# An M/M/1 queue at load 1/2, where P(M > b) = exp(-b / 2) / 2.
# The tail is light, so the sampler is Siegmund's: it needs a Cramér root.
name: mm1
model:
  service: {distribution: exponential, mean: 1}
  interarrival: {distribution: exponential, mean: 2}
levels: [1, 10, 100, 400]
replications: 10000
estimators:
  - {method: siegmund}
