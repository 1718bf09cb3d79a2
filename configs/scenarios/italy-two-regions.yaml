description: Lockdown and flight from zone A to zone B.
model: seir-undetected
start: 2020-02-24
end: 2020-05-04
network: {regions: italy-provinces, aggregate: zone}
parameters:
  beta_U: {steps: {0: 0.507, 14: 0.298, 27: 0.103}}
initial:
  E: {A: 9517, B: 486}
