# After Flores-Pérez et al. Its dR/dt is printed without the delay, which loses people.
description: SIR with delayed infection and recovery, and deaths
compartments: [S, I, R]
infected: [I]
flows:
  infection: {from: S, to: I, rate: "beta * lag(S, tau1) * lag(I, tau1) / N"}
  recovery: {from: I, to: R, rate: "gamma * lag(I, tau2)"}
  death: {from: I, rate: alpha * I}
parameters:
  beta: [0.01, 1]
  gamma: [0.001, 0.5]
  alpha: [0, 0.1]
  tau1: [0, 15]
  tau2: [0, 30]
