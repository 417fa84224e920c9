description: SIR against SEIR and a model with convalescence, by AIC and with intervals
model:
  - sir
  - seir
  - label: convalescence       # boys infect others before they take to bed, and not from it
    compartments: [S, I, B, C, R]
    infected: [I]
    flows:
      infection: {from: S, to: I, rate: beta * S * I / N}
      to_bed: {from: I, to: B, rate: gamma * I}
      out_of_bed: {from: B, to: C, rate: delta * B}
      to_class: {from: C, to: R, rate: C / 2}   # in_bed says nothing of this rate
    initial: {B: I0}                            # at first, as many are in bed as up and infectious
    observe: {model: B, data: in_bed}           # AIC compares only fits to the same data
dataset: boarding_school_flu
observe: {model: I, data: in_bed}
initial: {I: I0}               # estimated, as a first count of 3 is itself noisy
parameters:
  beta: [0.5, 20]
  gamma: [0.1, 5]
  sigma: [0.1, 20]
  delta: [0.1, 5]
  I0: {bounds: [0.01, 50], scale: log}
loss: negative_binomial
uncertainty: profile
