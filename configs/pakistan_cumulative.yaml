description: Majeed et al.'s seven methods, fitting SIR to Pakistan's cumulative cases
model: sir
dataset: pakistan              # each region is fitted on its own, with its population
observe:
  - {model: I + R, data: cases}    # what the paper seems to score
  - {model: R, data: recovered + deaths}
initial:
  I: first(cases - recovered - deaths)
  R: first(recovered + deaths)
parameters:
  beta: [0.01, 2]
  gamma: [0.01, 1]
loss: sse

optimizer:
  - {name: logistic, label: Logistic}
  - {name: de, label: DE}
  - {name: jde, label: jDE, preset: majeed}
  - {name: code, label: CoDE, population: 50}
  - {name: pso, label: PSO}
  - {name: lm, label: LM}
  - {name: dsp_amf_de, label: DSP-AMF-DE}
budget: 25050                  # 50 members, and 500 generations
solver: {demographic_noise: false}   # the paper has no random events
runs: 30
seed: 2026
compare: {control: DSP-AMF-DE}

published:                     # shown beside our results
  source: Majeed et al., Tables 1 and 3
  note: The R² is near the paper's on these quantities, but its beta and gamma do not appear.
  optimizers: [Logistic, DE, jDE, CoDE, PSO, LM, DSP-AMF-DE]
  figures:
    param_beta_mean: {all: [0.52, 0.60, 0.59, 0.55, 0.58, null, 0.63]}
    param_gamma_mean: {all: [0.15, 0.18, 0.17, 0.16, 0.17, null, 0.19]}
    mse_mean: {all: [3.0e15, 2.0e9, 2.4e9, 2.2e9, 1.7e9, 1.7e10, 1.1e9]}
    r2_mean: {all: [0.977, 0.976, 0.979, 0.980, 0.978, 0.977, 0.975]}
    r2_2_mean: {all: [0.983, 0.981, 0.983, 0.983, 0.982, 0.984, 0.979]}
