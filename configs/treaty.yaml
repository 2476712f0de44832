# A year's losses under two layers of excess-of-loss reinsurance.
#   heavysim aggregate treaty.yaml --quantile 99.5%
name: treaty
model:
  claims: {distribution: genpareto, shape: 0.5, scale: 7}
  count: {distribution: negative_binomial, mean: 20, variance: 40}   # claims a year
  safety_loading: 0.3
  reinsurance:
    - {attachment: 20, limit: 80, loading: 0.2}   # 80 xs 20
    - {attachment: 100, limit: 400, loading: 0.5}
    # A layer may also have a name, a placed share, aggregate_deductible, aggregate_limit or
    # reinstatements; and a quoted premium or rate_on_line in place of its loading.
  # quota_share: {ceded: 25%, commission: 20%}
  # stop_loss: {attachment: 400, limit: 500, loading: 0.5}
# To see what the treaties buy, name some choices and run
#   heavysim capital treaty.yaml --quantile 99.5%
# scenarios:
#   none: {model.reinsurance: null}
#   both layers: {}
#   top layer only: {model.reinsurance.1: null}
levels: [100, 300, 1000]
