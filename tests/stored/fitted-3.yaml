# Fitted by `heavysim fit` to 700 claims in column 'loss' of claims.csv, mean 21.7163, largest
# 397.8906; each row is one claim.
# Claims are brought to the exposure of 2023 in exposure.csv, 220.
# Amounts, floors and limits are brought to the last date at 2% a year.
# The law and the rate are those of the losses from 10 on, the lowest floor, from the ground up.
# Warning: the last year, 2022, looks incomplete: it has 50 claims, after 185. If some are still
# to be reported, the rate is too low: remove that year's rows.
# Warning: the yearly counts are overdispersed: their variance is 28.1 times their mean (p <
# 1e-09). Poisson arrivals understate a bad year: give --count negative_binomial.
# Warning: the data cannot exclude a load of 1 or more, so the capital against ruin ever is not
# determined: it has no upper bound.
name: claims
model:
  claims:
    distribution: spliced
    at: 30.0807897264
    tail_weight: 0.1279697
    body: {distribution: table, values: [10.11398, 10.14, 10.37458, 10.60472, 10.86427, 11.08089, 11.28562, 11.49404, 11.70813, 11.92664, 12.13705, 12.39475, 12.6753, 12.90646, 13.15449, 13.43193, 13.65446, 13.94341, 14.2454, 14.4961, 14.77723, 15.02048, 15.26129, 15.5678, 15.81883, 16.10144, 16.3804, 16.66551, 16.93968, 17.25783, 17.52097, 17.8365, 18.21313, 18.47711, 18.89456, 19.25999, 19.50791, 19.80422, 20.09633, 20.45085, 20.80792, 21.24737, 21.56459, 22.1273, 22.58095, 22.84279, 23.18415, 23.48836, 24.10574, 24.46435, 24.94465, 25.85078, 26.20343, 26.49363, 26.89653, 27.39511, 27.77561, 28.21482, 28.82847, 29.3881, 29.908107122592003], probabilities: [0.05957139, 0.04586997, 0.03838489, 0.01816237, 0.02783922, 0.02993152, 0.02324739, 0.03341813, 0.0305122, 0.0305122, 0.02324739, 0.02179443, 0.0116237, 0.02760628, 0.02760628, 0.02179443, 0.01017073, 0.02034147, 0.02179443, 0.01598258, 0.01598258, 0.01888851, 0.02470036, 0.01452962, 0.01307666, 0.01888851, 0.01452962, 0.01888851, 0.02034147, 0.0116237, 0.01452962, 0.01307666, 0.01307666, 0.0116237, 0.01017073, 0.01017073, 0.01888851, 0.01017073, 0.008717773, 0.0116237, 0.0116237, 0.01017073, 0.01307666, 0.004358886, 0.007264811, 0.0116237, 0.008717773, 0.005811848, 0.008717773, 0.007264811, 0.002905924, 0.002905924, 0.01307666, 0.01307666, 0.005811848, 0.007264811, 0.01017073, 0.005811848, 0.005811848, 0.004358886, 0.007264811]}
    tail: {distribution: genpareto, c: 0.4133764, scale: 13.4829}
  # Poisson arrivals: 194.1 claims a year at the exposure of 2023, over 6 years from 2017.
  interarrival: {distribution: exponential, rate: 194.091}
  safety_loading: 0.3
  # reinsurance: [{attachment: 20, limit: 80}]
levels: [98.0, 200.0, 490.0, 980.0, 2000.0, 4900.0, 9800.0]

# What was fitted, for warnings; and how uncertain it is, for --fit-interval.
fit:
  law: empirical-gpd
  claims: 700
  target: 0.005
  capital_by_law: {empirical-gpd: 976.7, lomax: 711.5, genpareto: 711.5, lognormal: 505.5, burr: 851.4, weibull: 489.0, spliced: 4266.0, pareto: 17370.0}
  source: 700 amounts in column 'loss' of claims.csv, 2017 to 2022
  floor: 10.0
  incomplete_year: '2022'
  dispersion: 28.1
  inflation: 0.02
  exposure: 220.0
  digest: law-16de1894e2cf
  errors: [{tail.c: [0.209096, 0.7112009], tail.scale: [15.91158, 11.61277]}, {tail.scale: [10.42337, 17.55755]}, {tail_weight: [0.1044832, 0.1558172]}, {body_mean: [14.90501, 16.14344]}]
  rate_error: 0.2004872
  bootstrap_interval: [231.8, .inf]
scenarios:
  none: {}
  programme:
    model.reinsurance: [{name: Risk, attachment: 50, limit: 200, share: 0.8, reinstatements: 2, rate_on_line: 70%}]
    model.quota_share: {ceded: 0.25, commission: 0.15}
