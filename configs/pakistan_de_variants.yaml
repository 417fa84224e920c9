description: Majeed et al.'s seven methods, fitting SIR to seven regions of Pakistan
model: sir
dataset: pakistan              # each region is fitted on its own, with its population
observe:
  - {model: I, data: cases - recovered - deaths}
  - {model: R, data: recovered + deaths}
initial:
  I: first(cases - recovered - deaths)
  R: first(recovered + deaths)
parameters:
  beta: [0.01, 2]
  gamma: [0.01, 1]

optimizer:
  - {name: logistic, label: Logistic}
  - {name: de, label: DE}
  - {name: jde, label: jDE, preset: majeed}
  - {name: code, label: CoDE, population: 50}
  - {name: pso, label: PSO}
  - {name: lm, label: LM}
  - {name: dsp_amf_de, label: DSP-AMF-DE}
budget: 25050                  # 50 members, and 500 generations
runs: 30
seed: 2026
compare: {control: DSP-AMF-DE}
