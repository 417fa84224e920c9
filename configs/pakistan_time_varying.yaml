description: SIR through every wave in Pakistan's seven regions, with rates that change each fortnight
model: sir
dataset: pakistan              # each region is fitted on its own, with its population
observe:
  - {model: I, data: cases - recovered - deaths}
  - {model: R, data: recovered + deaths}
initial:
  I: first(cases - recovered - deaths)
  R: first(recovered + deaths)
parameters:                    # the bounds of Majeed et al., whose rates are constant
  beta: {bounds: [0.01, 2], vary: {every: 14}}
  gamma: {bounds: [0.01, 1], vary: {every: 14}}
