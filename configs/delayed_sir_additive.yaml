description: Flores-Pérez et al.'s Tables 1 and 2 with additive noise, and alpha fixed or estimated
model:
  - {name: delayed_sir, label: alpha_fixed, parameters: {alpha: 0.01}}
  - {name: delayed_sir, label: alpha_estimated}
dataset:
  population: 1                # fractions of the population
  simulate:
    parameters: {alpha: 0.01, beta: 0.18, gamma: 0.03, tau1: 3, tau2: 8}
    days: 200                  # the paper gives neither this nor I(0)
    noise: {kind: gaussian, level: [0.1, 0.3]}    # equation 2
    replicates: 30
observe:
  - {model: I, data: I}
initial: {I: 0.001}
loss: rmse

optimizer:
  - {name: pso, label: PSO, cognitive: 0, neighbourhood: 1.49618, budget: 25000}
  - {name: ga, label: GA, budget: 25000}
  - auto
