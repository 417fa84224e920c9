# W is scaled so that it settles at I, which leaves one rate for shedding and for decay.
description: SIR with infection by contact and through water, as in cholera
compartments: [S, I, R, W]
infected: [I]
flows:
  infection: {from: S, to: I, rate: (beta_I * I + beta_W * W) * S / N}
  recovery: {from: I, to: R, rate: gamma * I}
  shedding: {to: W, rate: xi * I}
  decay: {from: W, rate: xi * W}
parameters:
  beta_I: [0, 3]
  beta_W: [0, 3]
  gamma: [0.01, 1]
  xi: [0.01, 1]
