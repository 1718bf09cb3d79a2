description: Susceptible, infectious, recovered.
compartments: [S, I, R]
parameters:
  beta: 0.5   # transmissions per infectious person per day
  gamma: 0.2  # 1 / days infectious
ranges: {default: [0, null]}
flows:
  infection: {from: S, to: I, infectious: {I: beta}}
  recovery: {from: I, to: R, rate: gamma}
roles: {recovered: R}
labels:
  S: Susceptible
  I: Infectious
  R: Recovered
  infection: New infections
  recovery: Recoveries
