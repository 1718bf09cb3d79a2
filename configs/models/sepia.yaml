description: Presymptomatic and asymptomatic spread, with hospitals (Bertuzzo et al. 2020).
compartments: [S, E, P, I, A, H, Q, R, D]
parameters:
  beta_P: 1.26             # transmission from each infectious compartment, per day
  beta_A: 0.022 * beta_P
  beta_I: beta_A
  delta_E: 1 / 4.6         # 1 / days latent
  delta_P: 1 / 2           # 1 / days presymptomatic
  sigma: 0.25              # share who get heavy symptoms
  eta: 1 / 5               # 1 / days from heavy symptoms to hospital or quarantine
  zeta: 0.4                # share of those who go to quarantine
  gamma_I: 1 / 14          # recovery rates
  gamma_H: gamma_I
  gamma_Q: gamma_I
  gamma_A: 2 * gamma_I
  alpha_I: 1 / 25          # death rates
  alpha_H: alpha_I
ranges: {sigma: [0, 1], zeta: [0, 1], default: [0, null]}
flows:
  infection: {from: S, to: E, infectious: {P: beta_P, I: beta_I, A: beta_A}}
  incubation: {from: E, to: P, rate: delta_E}
  onset: {from: P, to: I, rate: sigma * delta_P}
  mild_onset: {from: P, to: A, rate: (1 - sigma) * delta_P}
  admission: {from: I, to: H, rate: (1 - zeta) * eta}
  quarantine: {from: I, to: Q, rate: zeta * eta}
  recovery_I: {from: I, to: R, rate: gamma_I}
  recovery_A: {from: A, to: R, rate: gamma_A}
  recovery_H: {from: H, to: R, rate: gamma_H}
  recovery_Q: {from: Q, to: R, rate: gamma_Q}
  death_I: {from: I, to: D, rate: alpha_I}
  death_H: {from: H, to: D, rate: alpha_H}
mobile: [S, E, P, A, R]
mixing: [S, E, P, I, A, R]
roles: {latent: [E, P], undetected: [E, P, I, A], detected: [Q, H], recovered: R, dead: D}
labels:
  S: Susceptible
  E: Exposed
  P: Presymptomatic
  I: Heavy symptoms
  A: Mild or no symptoms
  H: In hospital
  Q: In quarantine
  R: Recovered
  D: Dead
  infection: New infections
  admission: Hospital admissions
