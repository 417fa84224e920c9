# After Arif and Fadhilah, with their symbols: gamma is vaccination and delta is recovery.
description: SEIR with vaccination of newborns and of adults
compartments: [S, E, I, R]
infected: [E, I]
flows:
  birth: {to: S, rate: (1 - rho) * mu * N}
  vaccinated_birth: {to: R, rate: rho * mu * N}
  infection: {from: S, to: E, rate: beta * S * I / N}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, to: R, rate: delta * I}
  vaccination: {from: S, to: R, rate: gamma * S}
  exposed_vaccination: {from: E, to: R, rate: gamma * E}
  natural_death_S: {from: S, rate: mu * S}
  natural_death_E: {from: E, rate: mu * E}
  natural_death_I: {from: I, rate: mu * I}
  natural_death_R: {from: R, rate: mu * R}
parameters:
  beta: [0.01, 3]
  sigma: [0.05, 1]
  delta: [0.01, 1]
  gamma: [0, 1]
  rho: [0, 1]
  mu: 4e-5  # births and deaths per head and day, for a life of about 70 years
