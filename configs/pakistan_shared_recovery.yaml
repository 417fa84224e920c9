description: SIR for Pakistan's seven regions in one fit, with one recovery rate and their own transmission
model: sir
dataset: pakistan
strata: groups
observe:
  - {model: I, data: cases - recovered - deaths, name: active}
  - {model: R, data: recovered + deaths, name: removed}
initial:
  I: first(cases - recovered - deaths)
  R: first(recovered + deaths)
parameters:
  beta: {bounds: [0.001, 2], vary: {every: 14}, each: true}
  gamma: [0.01, 1]             # shared
