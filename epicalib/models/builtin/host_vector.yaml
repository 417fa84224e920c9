# The vectors are constant in number, m for each person, so only the infected are a compartment.
description: SIR in people, passed on by mosquitoes or other vectors
compartments: [S, I, R, I_v]
infected: [I]
infections: [infection, vector_infection]
flows:
  infection: {from: S, to: I, rate: a * b * S * I_v / N}
  recovery: {from: I, to: R, rate: gamma * I}
  vector_infection: {to: I_v, rate: a * c * (m * N - I_v) * I / N}
  vector_death: {from: I_v, rate: mu_v * I_v}
parameters:
  m: {bounds: [0.05, 50], scale: log}
  a: 0.5  # bites a day by one vector
  b: 0.5  # the chance that a bite infects a person
  c: 0.5  # and a vector
  gamma: [0.01, 1]
  mu_v: 0.1  # a vector lives ten days
