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
