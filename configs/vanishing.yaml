# Theorem 5: the CV of Algorithm 1 vanishes as the level grows. Read the column "exact CV",
# or draw it: heavysim run configs/vanishing.yaml --plot cv.png --y cv
name: vanishing
model:
  service: {distribution: lomax, c: 2.5}
  load: 0.5
levels: {from: 10, to: 10000, points: 4}   # evenly spaced in the logarithm
replications: 2000
estimators:
  - {method: bg}
sweep:   # every combination of these settings runs, and each key becomes a column
  estimators.bg.a_star: [0, -3, -10]
