description: SIR with immunity that wanes
compartments: [S, I, R]
infected: [I]
flows:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
  waning: {from: R, to: S, rate: omega * R}
parameters:
  beta: [0.01, 3]
  gamma: [0.01, 1]
  omega: [0, 0.1]
