description: All 2,450 runs of Sales et al. on COVID-19 in Ceará, read as their errors suggest
model: reduced_sir
dataset:
  name: ceara
  clean: [redistribute_negatives, spread_zeros]
observe:
  - {model: v, data: cases}
initial: {v: first(cases)}     # and v moves from the first day, so there is no t0

parameters:                    # Table I
  alpha: [0.001, 0.1]
  nu: [1000, 30000]
  I0: [0, 30]
  xi0: [1, 7]
loss: relative_mse             # what the paper calls MSE
solver: {method: abm4}
segmentation: [entire, annual, semiannual, four_monthly, quarterly, bimonthly]

optimizer:                     # Table II
  - {name: grs, label: GRS, population: 15}
  - {name: lrs, label: LRS, population: 15, sigma: 0.02}    # the paper gives no sigma
  - {name: hs, label: HS, population: 15, bandwidth_unit: absolute}    # equation 8
  - {name: de, label: DE, population: 15, mutation_factor: [0.5, 1], crossover_rate: 0.7}
  - {name: pso, label: PSO, population: 15, inertia: 0.5, cognitive: 2, social: 2}
budget: 15000
runs: 10
seed: 2025

published:                     # shown beside our results
  source: Sales et al., Tables IV to VI
  note: The paper does not say what t0 does. Here it does nothing, and DE selects pairwise.
  optimizers: [GRS, LRS, HS, DE, PSO]
  figures:
    loss_best:
      entire: [0.1362, 0.1315, 0.1525, 0.1341, 0.1442]
      annual: [0.0289, 0.0252, 0.0298, 0.0293, 0.0249]
      semiannual: [0.0080, 0.0084, 0.0109, 0.0135, 0.0120]
      four_monthly: [0.0047, 0.0044, 0.0047, 0.0045, 0.0044]
      quarterly: [0.0035, 0.0039, 0.0034, 0.0036, 0.0037]
      bimonthly: [0.0024, 0.0024, 0.0024, 0.0025, 0.0024]
    loss_mean:
      entire: [0.1368, 0.1469, 0.1611, 0.1397, 0.1542]
      annual: [0.0290, 0.0331, 0.0316, 0.0309, 0.0289]
      semiannual: [0.0125, 0.0147, 0.0147, 0.0164, 0.0121]
      four_monthly: [0.0050, 0.0050, 0.0054, 0.0052, 0.0053]
      quarterly: [0.0038, 0.0040, 0.0036, 0.0037, 0.0039]
      bimonthly: [0.0027, 0.0026, 0.0025, 0.0026, 0.0025]
    loss_worst:
      entire: [0.1644, 0.1665, 0.1653, 0.1626, 0.1653]
      annual: [0.0389, 0.0401, 0.0346, 0.0393, 0.0371]
      semiannual: [0.0231, 0.0207, 0.0173, 0.0207, 0.0130]
      four_monthly: [0.0086, 0.0051, 0.0061, 0.0061, 0.0060]
      quarterly: [0.0055, 0.0054, 0.0037, 0.0037, 0.0040]
      bimonthly: [0.0036, 0.0036, 0.0026, 0.0028, 0.0026]
