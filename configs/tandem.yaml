# Two queues in tandem, with arrival rate 0.1 and both service rates 0.45: the chance that
# the total reaches 25 before the system empties. A state is first:second queue length.
#
# v = (0.1 / 0.45)^(25 - total) exchanges the arrival rate and the second service rate. That
# obvious choice can fail (Glasserman and Kou 1995), and here its variance is infinite:
#   heavysim inspect tandem.yaml   shows it before any simulation
name: tandem
model:
  chain:
    transitions: tandem-transitions.csv   # columns from, to and rate
    target: [full]
    stop: ["0:0"]
levels: ["1:0"]
estimators:
  - solver
  - {method: bg, label: exchange, approximation: tandem-v.csv}
  - bg-tuned
