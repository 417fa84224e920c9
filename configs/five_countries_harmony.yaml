description: Gopal et al.'s ten Harmony Searches, fitting SIR to five countries
model: sir
dataset: five_countries
observe:
  - {model: cumsum(I), data: cases}    # as the paper does; total(infection) is the usual choice
initial: {I: first(cases)}
parameters:
  beta: [0, 1]
  gamma: [0, 1]
holdout: 20

optimizer:
  - {name: hs, label: SHS}
  - {name: ihs, label: IHS}
  - {name: nghs, label: NGHS}
  - {name: sghs, label: SGHS}
  - {name: iths, label: ITHS}
  - {name: nshs, label: NSHS}
  - {name: gdhs, label: GDHS}
  - {name: pahs, label: PAHS}
  - {name: eshs, label: ESHS}
  - {name: ibghs, label: IBGHS}
budget: 50030                  # a memory of 30, and 50,000 steps
runs: 10
seed: 2021
compare: {metric: holdout_rmse_at_mean, control: SHS, correction: bonferroni}
