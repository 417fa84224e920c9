description: Recovery with lasting immunity
compartments: [S, I, R]
infected: [I]
flows:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: R, rate: gamma * I}
parameters:
  beta: [0.01, 3]
  gamma: [0.01, 1]
