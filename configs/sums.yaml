# The field's usual benchmark, P(X1 + ... + Xn > b), with every method for sums.
#   heavysim run sums.yaml --plot work.pdf --y work
#   heavysim study sums.yaml --runs 200
name: sums
model:
  claims: {distribution: lomax, c: 2.5}
  count: 10   # or a random number of terms: {distribution: poisson, mean: 10}
levels: [20, 100, 1000, 10000]
replications: 10000
estimators:
  - ak
  - dlw
  - ab
  - abh
  - js
  - {method: crude, levels: [20]}
