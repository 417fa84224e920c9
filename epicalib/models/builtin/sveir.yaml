# After Arif and Fadhilah, with their symbols. Their equations 11 to 13 lose a sign, an S and the
# contacts with E; these flows restore them. Births are mu * N, so N is the population at rest.
description: SEIR with a vaccinated class that can still be infected
compartments: [S, V, E, I, R]
infected: [E, I]
flows:
  birth: {to: S, rate: mu * N}
  vaccination: {from: S, to: V, rate: phi * alpha * S}
  infection: {from: S, to: E, rate: (1 - phi) * (xi1 * E + xi2 * I) * S / N}
  breakthrough: {from: V, to: E, rate: gamma * (xi3 * E + xi4 * I) * V / N}
  onset: {from: E, to: I, rate: omega * E}
  recovery: {from: I, to: R, rate: rho * I}
  death: {from: I, rate: delta * I}
  natural_death_S: {from: S, rate: mu * S}
  natural_death_V: {from: V, rate: mu * V}
  natural_death_E: {from: E, rate: mu * E}
  natural_death_I: {from: I, rate: mu * I}
  natural_death_R: {from: R, rate: mu * R}
parameters:
  phi: [0, 1]
  alpha: [0, 0.05]
  gamma: [0, 1]
  xi1: [0, 1]
  xi2: [0, 2]
  xi3: [0, 1]
  xi4: [0, 2]
  omega: [0.05, 1]
  rho: [0.01, 1]
  delta: [0, 0.05]
  mu: 4e-5  # births and deaths per head and day, for a life of about 70 years
