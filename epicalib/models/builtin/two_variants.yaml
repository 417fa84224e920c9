description: SEIR with a second variant that spreads better, and full immunity to both
compartments: [S, E1, I1, E2, I2, R]
infected: [E1, I1, E2, I2]
flows:
  infection_1: {from: S, to: E1, rate: beta * S * I1 / N}
  infection_2: {from: S, to: E2, rate: advantage * beta * S * I2 / N}
  onset_1: {from: E1, to: I1, rate: sigma * E1}
  onset_2: {from: E2, to: I2, rate: sigma * E2}
  recovery_1: {from: I1, to: R, rate: gamma * I1}
  recovery_2: {from: I2, to: R, rate: gamma * I2}
parameters:
  beta: [0.01, 3]
  advantage: {bounds: [0.2, 5], scale: log}  # the second variant's transmission over the first's
  sigma: [0.05, 1]
  gamma: [0.01, 1]
