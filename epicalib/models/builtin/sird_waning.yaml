# After Arif and Fadhilah, with their symbols: alpha is transmission and beta is recovery.
description: SIRD with waning immunity, births and natural deaths
compartments: [S, I, R, D]
infected: [I]
flows:
  birth: {to: S, rate: nu * N}
  infection: {from: S, to: I, rate: alpha * S * I / N}
  recovery: {from: I, to: R, rate: beta * I}
  death: {from: I, to: D, rate: delta * I}
  waning: {from: R, to: S, rate: gamma * R}
  natural_death_S: {from: S, rate: mu * S}
  natural_death_I: {from: I, rate: mu * I}
  natural_death_R: {from: R, rate: mu * R}
parameters:
  alpha: [0.01, 3]
  beta: [0.01, 1]
  delta: [0, 0.5]
  gamma: [0, 0.1]
  nu: 4e-5  # births and deaths per head and day, for a life of about 70 years
  mu: 4e-5
