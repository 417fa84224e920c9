description: SIR with a latent period
compartments: [S, E, I, R]
infected: [E, I]
flows:
  infection: {from: S, to: E, rate: beta * S * I / N}
  onset: {from: E, to: I, rate: sigma * E}
  recovery: {from: I, to: R, rate: gamma * I}
parameters:
  beta: [0.01, 3]
  sigma: [0.05, 1]
  gamma: [0.01, 1]
