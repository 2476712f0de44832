# Section 5's three shifts on Table 2's model. Theorem 3 covers none of them, and the one
# nearest to its cover is by far the worst. `heavysim inspect` shows that without simulating.
name: shifts
model:
  service: {distribution: weibull_min, c: 0.5, scale: 0.25}
  interarrival: {distribution: constant, value: 1}
levels: [10, 50, 250, 500, 650]
replications: 20000
seed: 2008
estimators:   # a label tells apart the entries of one method
  - {method: bg, a_star: -5, label: shift-5}
  - {method: bg, a_star: -10, label: shift-10}
  - {method: bg, a_star: -55, label: shift-55}
