description: SIR with deaths from the disease
compartments: [S, I, R, D]
infected: [I]
flows:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
  death: {from: I, to: D, rate: mu * I}
parameters:
  beta: [0.01, 3]
  gamma: [0.01, 1]
  mu: [0, 0.2]
