description: Flores-Pérez et al.'s Tables 1 and 2, recovering two rates and two delays from noisy I
model: delayed_sir
dataset:
  population: 1                # fractions of the population
  simulate:
    parameters: {beta: 0.18, gamma: 0.03, tau1: 3, tau2: 8}
    days: 200                  # the paper gives neither this nor I(0)
    noise: {kind: relative_gaussian, level: [0.1, 0.3]}
    replicates: 30
observe:
  - {model: I, data: I}
initial: {I: 0.001}
parameters:
  alpha: 0.01                  # fixed: I alone cannot tell it from the other four
  beta: [0.01, 1]
  gamma: [0.001, 0.5]
  tau1: [0, 15]
  tau2: [0, 30]
loss: rmse

optimizer:
  - {name: pso, label: PSO, cognitive: 0, neighbourhood: 1.49618, budget: 25000}
  - {name: ga, label: GA, budget: 25000}
  - {name: ga, label: GA+polish, polish: true, budget: 25000}
  - auto

published:                     # shown beside our results
  source: Flores-Pérez et al., Tables 1 and 2
  note: Ours are means over the replicates; the paper gives one estimate.
  optimizers: [PSO, GA]
  figures:
    param_beta_mean: {0.1: [0.1797, 0.18396], 0.3: [0.16723, 0.16314]}
    param_gamma_mean: {0.1: [0.029434, 0.029461], 0.3: [0.029904, 0.030007]}
    param_tau1_mean: {0.1: [3.0306, 3.3192], 0.3: [2.1434, 1.8628]}
    param_tau2_mean: {0.1: [7.7596, 7.8668], 0.3: [7.6137, 7.5654]}
