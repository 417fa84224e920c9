# Needs strata, and a matrix called contacts: a row has one person's daily contacts with each group.
description: SEIR in age groups that mix by a contact matrix
compartments: [S, E, I, R]
infected: [E, I]
flows:
  infection: {from: S, to: E, rate: "beta * susceptibility * S * mix(contacts, I / N)"}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, to: R, rate: gamma * I}
parameters:
  beta: [0.001, 1]  # the chance of infection in one contact
  susceptibility: 1
  sigma: [0.05, 1]
  gamma: [0.01, 1]
