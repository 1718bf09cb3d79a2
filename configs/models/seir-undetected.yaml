description: SEIR with undetected cases, hospitals and deaths (Barbarossa et al. 2021).
compartments: [S, E, U, I, H, R, R_U, D]
parameters:
  beta_U: 0.5            # transmission from each infectious compartment, per day
  beta_E: 0.2 * beta_U
  beta_I: 0.25 * beta_U
  beta_H: 0.1 * beta_U
  alpha: 1 / 5.5         # 1 / days to onset
  rho: 0.145             # share detected at onset
  sigma: 0.001           # share of the undetected who die
  eta: 0.3               # admissions per detected person per day
  gamma_U: 1 / 7         # recovery rates
  gamma_I: 0.04
  gamma_H: 0.08
  delta_I: 0.0004        # death rates
  delta_H: 0.02
ranges: {rho: [0, 1], sigma: [0, 1], default: [0, null]}
flows:
  infection: {from: S, to: E, infectious: {E: beta_E, U: beta_U, I: beta_I, H: beta_H}}
  detection: {from: E, to: I, rate: rho * alpha}
  undetected_onset: {from: E, to: U, rate: (1 - rho) * alpha}
  admission: {from: I, to: H, rate: eta}
  recovery_I: {from: I, to: R, rate: gamma_I}
  recovery_H: {from: H, to: R, rate: gamma_H}
  recovery_U: {from: U, to: R_U, rate: (1 - sigma) * gamma_U}
  death_I: {from: I, to: D, rate: delta_I}
  death_H: {from: H, to: D, rate: delta_H}
  death_U: {from: U, to: D, rate: sigma * gamma_U}
mobile: [S, E, U, R, R_U]
mixing: [S, E, U, I, H, R, R_U]
roles: {latent: E, undetected: [E, U], detected: [I, H], recovered: [R, R_U], dead: D}
labels:
  S: Susceptible
  E: Exposed
  U: Undetected
  I: Detected, at home
  H: In hospital
  R: Recovered
  R_U: Recovered undetected
  D: Dead
  infection: New infections
  detection: Detected cases
  admission: Hospital admissions
