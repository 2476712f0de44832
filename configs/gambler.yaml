# Gambler's ruin: the chance of reaching 20 before 0, winning each round with probability 0.4.
#   heavysim inspect gambler.yaml   shows the exact variance, and the bound that h proves
name: gambler
model:
  chain:
    transitions: gambler-transitions.csv   # columns from, to and probability (or rate)
    target: [20]
    stop: [0]
levels: [1, 5, 10]   # for a chain, the states to start from
estimators:
  - solver
  - method: bg
    approximation: gambler-v.csv   # v = (2/3)^(20 - state): it swaps the odds
    lyapunov: gambler-h.csv        # h = 1
  - bg-tuned
