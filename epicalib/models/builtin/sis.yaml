description: Recovery without immunity
compartments: [S, I]
infected: [I]
flows:
  infection: {from: S, to: I, rate: beta * S * I / N}
  recovery: {from: I, to: S, rate: gamma * I}
parameters:
  beta: [0.01, 3]
  gamma: [0.01, 1]
