description: |
  Spring 2020 in two zones of Italy, with the flight from the lockdown, fitted to the daily reports.
  After Barbarossa et al., Scientific Reports 11:9233 (2021). Zone A is Lombardia, Emilia-Romagna,
  Veneto, Piemonte and Marche, and B is the rest.

# The fitted values: beta_U, p_H and p_HR in each zone and each of three periods.
extends: ../fitted/italy-two-regions/values.yaml

model: seir-undetected
start: 2020-02-24
end: 2020-05-04
network: {regions: italy-provinces, aggregate: zone}

parameters:
  T: 2020-03-09              # the lockdown, which starts the second period
  T_strict: 2020-03-22       # stricter measures start the third; keep it no earlier than T
  phi: 0.005                 # share of A's mobile people who flee to B at T
  rho: {A: 0.145, B: 0.175}  # share detected, from the seroprevalence survey

  beta_U: {steps: {0: beta_U1, T: beta_U2, T_strict: beta_U3}}
  p_H: {steps: {0: p_H1, T: p_H2, T_strict: p_H3}}      # share of the detected who are admitted
  p_HR: {steps: {0: p_HR1, T: p_HR2, T_strict: p_HR3}}  # share of those who recover

  eta: p_H / 2
  gamma_I: 0.099 * (1 - p_H)
  delta_I: 0.001 * (1 - p_H)
  # The paper prints these two with a further factor p_H. With it, and fitted period by period,
  # beta_U falls to 0 in the last period.
  gamma_H: p_HR / 10
  delta_H: (1 - p_HR) / 10

# From the first report. E is the sum of the next six days' cases over rho, and U = (1/rho - 1) I.
initial:
  E: {A: 9517, B: 486}
  U: {A: 554}
  I: {A: 94}
  H: {A: 125, B: 2}
  R: {B: 1}
  D: {A: 7}

interventions:
  # Only the flight: the fall in contacts is in the fitted beta_U.
  - use: lockdown
    regions: [A]
    start: T
    reduction: 0
    flee: {B: phi}

# Unweighted least squares, one period after another, as in the paper.
fit:
  observations:
    new_cases: {table: protezione-civile, by: zone, model: detection}
    hospitalised: {table: protezione-civile, by: zone, model: H}
    deaths: {table: protezione-civile, by: zone, model: D}
  parameters:
    beta_U1: &transmission {by: region, bounds: [0, 2], guess: 0.3}
    beta_U2: *transmission
    beta_U3: *transmission
    p_H1: &share {by: region, bounds: [0, 1], guess: 0.5}
    p_H2: *share
    p_H3: *share
    p_HR1: *share
    p_HR2: *share
    p_HR3: *share
  periods:
    - {to: 2020-03-08, parameters: [beta_U1, p_H1, p_HR1]}
    - {to: 2020-03-21, parameters: [beta_U2, p_H2, p_HR2]}
    - {parameters: [beta_U3, p_H3, p_HR3]}
