description: Infection for life
compartments: [S, I]
infected: [I]
flows:
  infection: {from: S, to: I, rate: beta * S * I / N}
parameters:
  beta: [0.01, 3]
