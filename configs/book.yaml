# A book of three lines, and each line's share of its capital.
#   heavysim aggregate book.yaml --quantile 99.5%
#   heavysim capital book.yaml --quantile 99.5%
name: book
model:
  drivers:
    weather: {sd: 0.2}   # a bad year has more motor claims and more storms
  lines:
    motor:
      claims: {distribution: lognormal, mean: 2, sd: 3}
      count: {distribution: poisson, mean: 2000}   # claims a year
      driver: weather
      safety_loading: 0.15
    liability:
      claims: {distribution: lomax, c: 2.2, scale: 60}
      count: {distribution: negative_binomial, mean: 15, variance: 30}
      safety_loading: 0.3
      # quota_share: {ceded: 25%, commission: 20%}
    storm:
      claims: {distribution: genpareto, shape: 0.4, scale: 200}
      count: {distribution: poisson, mean: 1.5}
      driver: weather
      safety_loading: 0.6
      reinsurance:
        - {attachment: 1000, limit: 9000, loading: 0.8}
    # A line may also come from a file:
    # fire: {config: fire.yaml}                         # as `heavysim fit` writes it
    # quake: {events: quake.csv, premium_rate: 300}     # an event-loss table
  # stop_loss: {attachment: 8000, limit: 5000, loading: 0.5}
levels: [3000, 10000, 30000]
