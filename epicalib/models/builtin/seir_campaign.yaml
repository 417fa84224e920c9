# A dose goes to anybody who is not yet protected or waiting to be, whether or not they have had
# the disease. It takes in a share of the susceptible, who can still be infected while they wait (W).
description: SEIR with a campaign of so many doses a day, which protect some after a wait
compartments: [S, W, V, E, I, R]
infected: [E, I]
flows:
  vaccination: {from: S, to: W, rate: efficacy * doses * S / (S + E + I + R + 1)}
  protection: {from: W, to: V, rate: W / wait}
  infection: {from: S, to: E, rate: beta * S * I / N}
  early_infection: {from: W, to: E, rate: beta * W * I / N}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, to: R, rate: gamma * I}
parameters:
  beta: [0.01, 3]
  sigma: [0.05, 1]
  gamma: [0.01, 1]
  doses: 0  # a day; a scenario sets it, or inputs takes it from the data
  efficacy: 0.7
  wait: 14  # days
