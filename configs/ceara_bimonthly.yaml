description: Sales et al.'s five optimizers on two-month periods of COVID-19 in Ceará
model: reduced_sir
dataset:
  name: ceara
  clean: [redistribute_negatives, spread_zeros]
observe:
  - {model: v, data: cases}

# The paper does not say how a period starts. Here v holds at its first count until day t0.
initial: {v: first(cases)}
onset: t0 - 1

parameters:                    # Table I
  alpha: [0.001, 0.1]
  nu: [1000, 30000]
  t0: [1, 50]
  I0: [0, 30]
  xi0: [1, 7]
loss: relative_mse             # what the paper calls MSE
solver: {method: abm4}
segmentation: bimonthly

optimizer:                     # Table II
  - {name: grs, label: GRS, population: 15}
  - {name: lrs, label: LRS, population: 15, sigma: 0.02}    # the paper gives no sigma
  - {name: hs, label: HS, population: 15}
  - {name: de, label: DE, population: 15, mutation_factor: [0.5, 1], crossover_rate: 0.7,
     survivors: tournament}    # section V-C's rule, which soon leaves copies of one member
  - {name: de, label: DE-pairwise, population: 15, mutation_factor: [0.5, 1], crossover_rate: 0.7}
  - {name: pso, label: PSO, population: 15, inertia: 0.5, cognitive: 2, social: 2}
budget: 15000
runs: 10
seed: 2025

published:                     # shown beside our results
  source: Sales et al., Tables IV to VI
  note: Ours are lower because v waits for day t0, not because our optimizers are better.
    ceara_as_published has no t0. Our DE stalls under its tournament survivors; DE-pairwise does not.
  optimizers: [GRS, LRS, HS, DE, PSO]
  figures:
    loss_best: {bimonthly: [0.0024, 0.0024, 0.0024, 0.0025, 0.0024]}
    loss_mean: {bimonthly: [0.0027, 0.0026, 0.0025, 0.0026, 0.0025]}
    loss_worst: {bimonthly: [0.0036, 0.0036, 0.0026, 0.0028, 0.0026]}
