description: |
  A made-up outbreak in A, whose lockdown sends people to a region B that was free of it.
  The disease is that of zone A before the lockdown in italy-two-regions.
model: seir-undetected
days: 730
network:
  regions: {A: 25e6, B: size_B * 25e6}

parameters:
  T: 21           # the day of the lockdown
  phi: 0.01       # share of A's mobile people who flee
  reduction: 0.6  # share of contacts that the measures prevent
  delay: 0        # days until B follows
  size_B: 2       # relative to A

  # The script replaces these with the fitted values, and then scales beta_U to R0 = 3.8.
  beta_U: 0.5
  p_H: 0.75
  p_HR: 0.8

  eta: p_H / 2
  gamma_I: 0.099 * (1 - p_H)
  delta_I: 0.001 * (1 - p_H)
  gamma_H: p_HR / 10
  delta_H: (1 - p_HR) / 10

# 20 cases, of whom 2 have died. E and U are those of zone A on 24 February, scaled from 226 cases.
initial:
  E: {A: 9517 * 20 / 226}
  U: {A: 554 * 20 / 226}
  I: {A: 8}
  H: {A: 10}
  D: {A: 2}

interventions:
  - {use: lockdown, regions: [A], start: T, reduction: reduction, flee: {B: phi}}
  - {use: distancing, regions: [B], start: T + delay, reduction: reduction}

sensitivity:
  parameters:
    beta_U: &quarter {spread: 0.25}
    rho: *quarter
    eta: *quarter
    gamma_I: *quarter
    gamma_H: *quarter
    delta_I: *quarter
    delta_H: *quarter
  outcomes:
    R0: {variable: R0, regions: [A]}
    Susceptible in the end: {variable: final_susceptible, regions: [A]}
    Most in hospital: {variable: H, summary: peak, regions: [A]}
  samples: 500
