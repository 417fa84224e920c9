description: Flores-Pérez et al.'s Figure 4, the recovered parameters as the noise grows
model: delayed_sir
dataset:
  population: 1                # fractions of the population
  simulate:
    parameters: {beta: 0.18, gamma: 0.03, tau1: 3, tau2: 8}
    days: 200
    noise: {kind: relative_gaussian, level: [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5]}
    replicates: 30
observe:
  - {model: I, data: I}
initial: {I: 0.001}
parameters:
  alpha: 0.01                  # the other four keep the model's default bounds
loss: rmse
optimizer:
  - {name: pso, label: PSO, cognitive: 0, neighbourhood: 1.49618, budget: 10000}
  - {name: ga, label: GA, budget: 10000}
  - auto
