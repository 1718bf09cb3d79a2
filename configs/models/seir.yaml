description: Susceptible, exposed, infectious, recovered.
compartments: [S, E, I, R]
parameters:
  beta: 0.5    # transmissions per infectious person per day
  alpha: 0.25  # 1 / days latent
  gamma: 0.2   # 1 / days infectious
ranges: {default: [0, null]}
flows:
  infection: {from: S, to: E, infectious: {I: beta}}
  onset: {from: E, to: I, rate: alpha}
  recovery: {from: I, to: R, rate: gamma}
roles: {latent: E, recovered: R}
labels:
  S: Susceptible
  E: Exposed
  I: Infectious
  R: Recovered
  infection: New infections
  onset: Onsets
  recovery: Recoveries
