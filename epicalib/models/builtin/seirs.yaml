description: SEIR with immunity that wanes
compartments: [S, E, I, R]
infected: [E, I]
flows:
  infection: {from: S, to: E, rate: beta * S * I / N}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, to: R, rate: gamma * I}
  waning: {from: R, to: S, rate: omega * R}
parameters:
  beta: [0.01, 3]
  sigma: [0.05, 1]
  gamma: [0.01, 1]
  omega: [0, 0.1]
