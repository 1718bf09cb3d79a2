description: SEIR with diagnosis, births and density-dependent incidence (Di Giamberardino et al.).
compartments: [S, E, I_u, I_d, R, D]
parameters:
  beta: 0.22 / population  # transmissions per pair of people per day
  k: 1 / 6                 # 1 / days latent
  h: 1 / 5                 # 1 / days from infectiousness to symptoms
  phi: 0.1145              # share who get symptoms
  gamma_u: 0.0192          # recovery rates
  gamma_d: gamma_u
  mu_d: 0.0142             # death rate of the diagnosed
  mu: 2.81e-5              # natural death rate
  B: mu * population       # births per day
ranges: {phi: [0, 1], default: [0, null]}
flows:
  birth: {to: S, rate: B}
  infection: {from: S, to: E, infectious: {I_u: beta}, incidence: density}
  onset: {from: E, to: I_u, rate: k}
  diagnosis: {from: I_u, to: I_d, rate: h * phi}
  recovery_u: {from: I_u, to: R, rate: gamma_u * (1 - phi)}
  recovery_d: {from: I_d, to: R, rate: gamma_d}
  death: {from: I_d, to: D, rate: mu_d}
  natural_death_S: {from: S, rate: mu}
  natural_death_E: {from: E, rate: mu}
  natural_death_I_u: {from: I_u, rate: mu}
  natural_death_R: {from: R, rate: mu}
mobile: [S, E, I_u, R]
mixing: [S, E, I_u, R]
roles: {latent: E, undetected: [E, I_u], detected: I_d, recovered: R, dead: D}
labels:
  S: Susceptible
  E: Exposed
  I_u: Undiagnosed
  I_d: Diagnosed
  R: Recovered
  D: Dead
  infection: New infections
  diagnosis: Diagnoses from symptoms
