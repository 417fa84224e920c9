# Needs strata, and a matrix called contacts: a row has one person's daily contacts with each group.
description: SIR in age groups that mix by a contact matrix
compartments: [S, I, R]
infected: [I]
flows:
  infection: {from: S, to: I, rate: "beta * susceptibility * S * mix(contacts, I / N)"}
  recovery: {from: I, to: R, rate: gamma * I}
parameters:
  beta: [0.001, 1]  # the chance of infection in one contact
  susceptibility: 1
  gamma: [0.01, 1]
