description: The first wave in Italy's 107 provinces, on modelled commuting.
model: sepia
start: 2020-01-20
days: 180
network:
  regions: italy-provinces
  commuting: {flows: italy-gravity, contact_share: 0.5}
parameters:
  beta_P: 1.26
initial:
  E: {Lodi: 100, Bergamo: 20, Cagliari: 1}
interventions:
  - use: distancing
    reduction: {linear: {35: 0, 37: 0.1, 48: 0.1, 50: 0.406, 62: 0.65}}
