# An insurer's probability of ruin, with the levels as its capital.
#   heavysim run insurance.yaml
#   heavysim capital insurance.yaml --target 0.005
# `heavysim fit claims.csv --out model.yaml` writes a config like this from data.
name: insurance
model:
  # Any scipy.stats law; or lognormal, weibull, gamma and others as you know them.
  claims: {distribution: lomax, shape: 2.5, scale: 15}
  interarrival: {distribution: exponential, rate: 200}   # claims a year
  safety_loading: 0.1   # premiums are 10% above the mean claims; or give premium_rate
  # reinsurance: [{attachment: 500, limit: 2000, loading: 0.3}]
levels: [500, 1000, 2000, 5000, 10000]
# horizon: 1            # count ruin only within a year
# measure: final        # with a horizon: the loss at its end, for the value at risk
