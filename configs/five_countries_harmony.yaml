description: Gopal et al.'s ten Harmony Searches, fitting SIR to five countries
model: sir
dataset: five_countries
observe:
  - {model: cumsum(I), data: cases}    # as the paper does; total(infection) is the usual choice
initial: {I: first(cases)}
parameters:
  beta: [0, 1]
  gamma: [0, 1]
loss: sse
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

published:                     # shown beside our results
  source: Gopal et al., Table 9
  note: Ours are in cases. The paper's cannot be, so compare the order and not the size.
  optimizers: [SHS, IHS, NGHS, SGHS, ITHS, NSHS, GDHS, PAHS, ESHS, IBGHS]
  figures:
    holdout_rmse_at_mean:
      USA: [25.39, 12.95, 38.12, 13.85, 15.34, 14.76, 14.22, 13.02, 14.92, 33.69]
      France: [12.86, 18.73, 27.32, 13.63, 14.75, 14.28, 12.19, 16.38, 16.59, 11.35]
      South Korea: [29.73, 34.12, 39.64, 26.24, 25.44, 34.08, 33.64, 30.08, 38.7, 33.78]
      Ireland: [16.66, 18.55, 25.44, 13.45, 37.89, 10.98, 22.62, 13.03, 26.12, 16.94]
      Singapore: [28.44, 17.23, 24.22, 30.66, 39.14, 31.28, 25.22, 19.86, 21.46, 38.37]
